#include "linalg/eigensolver.hpp"

#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "linalg/simd.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

using namespace simd;

/// A column this short, relative to the largest diagonal entry, is far below rounding error. It is
/// treated as zero, because its squares could underflow.
constexpr double kNegligibleColumn = 1e-20;
/// With more rows left than this, the reduction takes long enough to check for an interrupt.
constexpr Index kRowsForCheckpoint = 400;
/// The columns that one task reflects. They share each reflector while it is in the cache.
constexpr Index kColumnsPerTask = 8;

// All vectors here are padded with zeros to whole packets, so no loop has entries left over.

/// x' y over the entries from `first` up to `end`.
double dot(const double* x, const double* y, Index first, Index end) {
  Packet sum = broadcast(0);
  for (Index i = first; i < end; i += kWidth) sum = multiply_add(load(x + i), load(y + i), sum);
  return sum_entries(sum);
}

/// y += scale x over the same entries.
void add_multiple(double* y, double scale, const double* x, Index first, Index end) {
  for (Index i = first; i < end; i += kWidth) {
    store(y + i, multiply_add(broadcast(scale), load(x + i), load(y + i)));
  }
}

/// The first entry of the packet that holds entry i.
Index packet_start(Index i) { return i / kWidth * kWidth; }

/// Computes a += v w' + w v', which finishes the previous reflection, and then p = a u, which
/// starts the next. Doing both at once reads the matrix only once. Only the lower triangle from row
/// and column `first` is used, and the diagonal blocks of one packet's size.
void update_and_multiply(Mat& a, Index first, const double* v, const double* w, const double* u,
                         double* p) {
  const Index size = a.rows();
  for (Index i = first; i < size; i += kWidth) store(p + i, broadcast(0));
  for (Index j = first; j < size; j += kWidth) {
    double* const columns = a.col(j).data();
    Packet dots[kWidth];
    for (Packet& sum : dots) sum = broadcast(0);
    const auto update_rows = [&](Index i, bool below_diagonal) {
      const Packet v_i = load(v + i);
      const Packet w_i = load(w + i);
      const Packet u_i = load(u + i);
      Packet p_i = load(p + i);
      for (Index c = 0; c < kWidth; ++c) {
        double* at = columns + c * size + i;
        const Packet entry = multiply_add(v_i, broadcast(w[j + c]),
                                          multiply_add(w_i, broadcast(v[j + c]), load(at)));
        store(at, entry);
        p_i = multiply_add(entry, broadcast(u[j + c]), p_i);
        if (below_diagonal) dots[c] = multiply_add(entry, u_i, dots[c]);
      }
      store(p + i, p_i);
    };
    update_rows(j, false);
    for (Index i = j + kWidth; i < size; i += kWidth) update_rows(i, true);
    for (Index c = 0; c < kWidth; ++c) p[j + c] += sum_entries(dots[c]);
  }
}

}  // namespace

// Step k finds the reflection H = I - u u', with u' u = 2, that makes column k zero below its
// subdiagonal entry. Then H A H = A + u w' + w u', where p = A u and w = (u' p / 2) u - p. That
// update is applied during step k + 1, where u is called v.
Eigensolver::Eigensolver(In matrix) : size_(matrix.rows()) {
  const Index padded = round_up(size_);
  Mat a = Mat::Zero(padded, padded);
  a.topLeftCorner(size_, size_) = matrix;
  reflectors_.setZero(padded, size_);
  Vec diagonal(size_);
  Vec subdiagonal = Vec::Zero(size_);
  const double negligible = kNegligibleColumn * matrix.diagonal().cwiseAbs().maxCoeff();

  Mat work = Mat::Zero(padded, 3);
  const double* v = work.col(0).data();
  double* w = work.col(1).data();
  double* p = work.col(2).data();
  for (Index k = 0; k < size_; ++k) {
    if (size_ - k > kRowsForCheckpoint) checkpoint();
    double* u = reflectors_.col(k).data();
    // Column k, with the previous step's update applied.
    const Index top = packet_start(k);
    for (Index i = top; i < padded; i += kWidth) {
      store(u + i, multiply_add(load(v + i), broadcast(w[k]),
                                multiply_add(load(w + i), broadcast(v[k]), load(&a(i, k)))));
    }
    diagonal[k] = u[k];
    for (Index i = top; i <= k; ++i) u[i] = 0;
    if (k + 1 == size_) break;

    const Index first = packet_start(k + 1);
    const double norm = std::sqrt(dot(u, u, first, padded));
    double scale = 0;
    if (norm > negligible) {
      // This sign avoids cancellation in the next line.
      subdiagonal[k] = -std::copysign(norm, u[k + 1]);
      u[k + 1] -= subdiagonal[k];
      scale = 1 / std::sqrt(norm * std::abs(u[k + 1]));
    }
    for (Index i = first; i < padded; i += kWidth)
      store(u + i, multiply(load(u + i), broadcast(scale)));

    update_and_multiply(a, first, v, w, u, p);
    const Packet half = broadcast(dot(u, p, first, padded) / 2);
    for (Index i = first; i < padded; i += kWidth) {
      store(w + i, subtract(multiply(half, load(u + i)), load(p + i)));
    }
    v = u;
  }
  tridiagonal_ = Tridiagonal(std::move(diagonal), std::move(subdiagonal));
}

void Eigensolver::reflect(Mat& padded, bool transposed) const {
  const Index rows = padded.rows();
  const Index groups = (padded.cols() + kColumnsPerTask - 1) / kColumnsPerTask;
  // An entry takes about `rows` multiply-adds, each a few times as slow as one in a product.
  const double work = 3 * real(rows) * real(padded.size());
  parallel_for(groups, work, [&](Index group) {
    const Index end = std::min(padded.cols(), (group + 1) * kColumnsPerTask);
    for (Index step = 0; step + 1 < size_; ++step) {
      const Index k = transposed ? step : size_ - 2 - step;
      const double* v = reflectors_.col(k).data();
      const Index first = packet_start(k + 1);
      for (Index j = group * kColumnsPerTask; j < end; ++j) {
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

// As b is orthogonal to the leading eigenvectors, the sum over k is b' (r_l I - A)^-1 b. That is a
// tridiagonal system in Q' b, so the other eigenvectors are never computed.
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
