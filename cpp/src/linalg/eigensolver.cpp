#include "linalg/eigensolver.hpp"

#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "linalg/simd.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

using namespace simd;

/// All vectors here are padded with zeros to whole packets, so no loop has a remainder.
double dot(const double* x, const double* y, Index first, Index end) {
  Packet sum = broadcast(0);
  for (Index i = first; i < end; i += kWidth) sum = pmadd(load(x + i), load(y + i), sum);
  return predux(sum);
}

void add_multiple(double* y, double scale, const double* x, Index first, Index end) {
  for (Index i = first; i < end; i += kWidth) {
    store(y + i, pmadd(broadcast(scale), load(x + i), load(y + i)));
  }
}

Index packet_start(Index i) { return i / kWidth * kWidth; }

/// In one sweep over the lower triangle from row and column `first`: a += v w' + w v', which
/// finishes the last Householder step, and p = a u, which starts the next.
void update_and_multiply(Mat& a, Index first, const double* v, const double* w, const double* u,
                         double* p) {
  const Index size = a.rows();
  for (Index i = first; i < size; i += kWidth) store(p + i, broadcast(0));
  for (Index j = first; j < size; j += kWidth) {
    double* const columns = a.col(j).data();
    Packet dots[kWidth];
    for (Packet& sum : dots) sum = broadcast(0);
    const auto rows_from = [&](Index i, bool below_diagonal) {
      const Packet v_i = load(v + i);
      const Packet w_i = load(w + i);
      const Packet u_i = load(u + i);
      Packet p_i = load(p + i);
      for (Index c = 0; c < kWidth; ++c) {
        double* at = columns + c * size + i;
        const Packet entry =
            pmadd(v_i, broadcast(w[j + c]), pmadd(w_i, broadcast(v[j + c]), load(at)));
        store(at, entry);
        p_i = pmadd(entry, broadcast(u[j + c]), p_i);
        if (below_diagonal) dots[c] = pmadd(entry, u_i, dots[c]);
      }
      store(p + i, p_i);
    };
    rows_from(j, false);
    for (Index i = j + kWidth; i < size; i += kWidth) rows_from(i, true);
    for (Index c = 0; c < kWidth; ++c) p[j + c] += predux(dots[c]);
  }
}

}  // namespace

Eigensolver::Eigensolver(In matrix) : size_(matrix.rows()) {
  const Index padded = round_up(size_);
  Mat a = Mat::Zero(padded, padded);
  a.topLeftCorner(size_, size_) = matrix;
  reflectors_.setZero(padded, size_);
  Vec diagonal(size_);
  Vec subdiagonal = Vec::Zero(size_);
  // Columns this short are rounding noise, and their squares could underflow.
  const double negligible = 1e-20 * matrix.diagonal().cwiseAbs().maxCoeff();

  Mat work = Mat::Zero(padded, 3);
  const double* v = work.col(0).data();
  double* w = work.col(1).data();
  double* p = work.col(2).data();
  for (Index k = 0; k < size_; ++k) {
    if (size_ - k > 400) checkpoint();
    double* u = reflectors_.col(k).data();
    const Index top = packet_start(k);
    for (Index i = top; i < padded; i += kWidth) {
      store(u + i, pmadd(load(v + i), broadcast(w[k]),
                         pmadd(load(w + i), broadcast(v[k]), load(&a(i, k)))));
    }
    diagonal[k] = u[k];
    for (Index i = top; i <= k; ++i) u[i] = 0;
    if (k + 1 == size_) break;

    const Index first = packet_start(k + 1);
    const double norm = std::sqrt(dot(u, u, first, padded));
    double scale = 0;
    if (norm > negligible) {
      subdiagonal[k] = -std::copysign(norm, u[k + 1]);
      u[k + 1] -= subdiagonal[k];
      scale = 1 / std::sqrt(norm * std::abs(u[k + 1]));
    }
    for (Index i = first; i < padded; i += kWidth)
      store(u + i, pmul(load(u + i), broadcast(scale)));

    update_and_multiply(a, first, v, w, u, p);
    const Packet half = broadcast(dot(u, p, first, padded) / 2);
    for (Index i = first; i < padded; i += kWidth) {
      store(w + i, psub(pmul(half, load(u + i)), load(p + i)));
    }
    v = u;
  }
  tridiagonal_ = Tridiagonal(std::move(diagonal), std::move(subdiagonal));
}

void Eigensolver::reflect(Mat& padded, bool transposed) const {
  constexpr Index kGroup = 8;
  const Index rows = padded.rows();
  const Index groups = (padded.cols() + kGroup - 1) / kGroup;
  parallel_for(groups, 3 * real(rows) * real(padded.size()), [&](Index group) {
    const Index end = std::min(padded.cols(), (group + 1) * kGroup);
    for (Index step = 0; step + 1 < size_; ++step) {
      const Index k = transposed ? step : size_ - 2 - step;
      const double* v = reflectors_.col(k).data();
      const Index first = packet_start(k + 1);
      for (Index j = group * kGroup; j < end; ++j) {
        double* x = padded.col(j).data();
        add_multiple(x, -dot(v, x, first, rows), v, first, rows);
      }
    }
  });
}

Mat Eigensolver::vectors(const Vec& values) const {
  Mat padded = Mat::Zero(reflectors_.rows(), values.size());
  padded.topRows(size_) = tridiagonal_.vectors(values);
  reflect(padded, false);
  return padded.topRows(size_);
}

Mat Eigensolver::resolvent_sum(const Vec& values, In right) const {
  const Index count = right.cols() / values.size();
  Mat padded = Mat::Zero(reflectors_.rows(), right.cols());
  padded.topRows(size_) = right;
  reflect(padded, true);
  Mat sum = Mat::Zero(count, count);
  Mat solved;
  for (Index l = 0; l < values.size(); ++l) {
    solved = padded.middleCols(l * count, count);
    tridiagonal_.solve_shifted(values[l], solved.topRows(size_));
    add_cross(sum, padded.middleCols(l * count, count), solved);
  }
  mirror_lower(sum);
  return sum;
}

}  // namespace phtt::core
