/// The loops of the symmetric eigenproblem. linalg/eigensolver.hpp has the method.
///
/// Vectors and matrices are padded with zeros to whole packets, so no loop has entries left over.
#pragma once

#include "kernels/vector_loops.hpp"

namespace phtt::core::kernels {
namespace {

/// Bisection rescales the minors after this many rows, before they can overflow or underflow.
constexpr Index kRowsPerRescaling = 8;
/// Squared subdiagonal entries are raised to this, which moves no eigenvalue beyond rounding error.
/// It keeps the minors from all becoming zero, and in range between two rescalings.
constexpr double kLeastSquaredSubdiagonal = 1e-36;
/// Bisection ends at this width, the rounding error of a number near 1.
constexpr double kFinalWidth = 0x1p-52;

/// The first entry of the packet that holds entry i.
constexpr Index packet_start(Index i) { return i / kWidth * kWidth; }

/// Computes a += v w' + w v', which finishes the previous reflection, and then p = a u, which
/// starts the next. Doing both at once reads the matrix only once. Only the lower triangle from row
/// and column `first` is used, and the diagonal blocks of one packet's size.
inline void update_and_multiply(Target a, Index first, const double* v, const double* w,
                                const double* u, double* p) {
  for (Index i = first; i < a.rows; i += kWidth) store(p + i, Packet{});
  for (Index j = first; j < a.rows; j += kWidth) {
    double* const columns = a.data + j * a.across;
    Packet dots[kWidth] = {};
    const auto update_rows = [&](Index i, bool below_diagonal) {
      const Packet v_i = load(v + i);
      const Packet w_i = load(w + i);
      const Packet u_i = load(u + i);
      Packet p_i = load(p + i);
      PHTT_UNROLLED for (Index c = 0; c < kWidth; ++c) {
        double* at = columns + c * a.across + i;
        const Packet entry = v_i * w[j + c] + (w_i * v[j + c] + load(at));
        store(at, entry);
        p_i += entry * u[j + c];
        if (below_diagonal) dots[c] += entry * u_i;
      }
      store(p + i, p_i);
    };
    update_rows(j, false);
    for (Index i = j + kWidth; i < a.rows; i += kWidth) update_rows(i, true);
    PHTT_UNROLLED for (Index c = 0; c < kWidth; ++c)
      p[j + c] += sum_entries(dots[c]);
  }
}

/// Step k finds the reflection H = I - u u', with u' u = 2, that makes column k zero below its
/// subdiagonal entry. Then H A H = A + u w' + w u', where p = A u and w = (u' p / 2) u - p. That
/// update is applied during step k + 1, where u is called v.
///
/// u becomes column k of `reflectors`. `work` starts as zeros, and has five columns: the diagonal
/// and the subdiagonal that are found, w, p, and the first step's v.
inline void tridiagonalise(Target a, Index k, double negligible, double* reflectors, double* work) {
  const Index rows = a.rows;
  double* const subdiagonal = work + rows;
  double* const w = work + 2 * rows;
  double* const p = work + 3 * rows;
  double* const u = reflectors + k * rows;
  const double* const v = k == 0 ? work + 4 * rows : u - rows;
  // Column k, with the previous step's update applied.
  const Index top = packet_start(k);
  for (Index i = top; i < rows; i += kWidth) {
    store(u + i, load(v + i) * w[k] + (load(w + i) * v[k] + load(a.data + k * a.across + i)));
  }
  work[k] = u[k];
  for (Index i = top; i <= k; ++i) u[i] = 0;
  if (k + 1 == a.cols) return;

  const Index first = packet_start(k + 1);
  const double norm = sqrt(dot(u + first, u + first, rows - first));
  double scale = 0;
  if (norm > negligible) {
    subdiagonal[k] = -copysign(norm, u[k + 1]);  // This sign avoids cancellation in the next line.
    u[k + 1] -= subdiagonal[k];
    scale = 1 / sqrt(norm * fabs(u[k + 1]));
  }
  for (Index i = first; i < rows; i += kWidth) store(u + i, load(u + i) * scale);
  update_and_multiply(a, first, v, w, u, p);
  const double half = dot(u + first, p + first, rows - first) / 2;
  for (Index i = first; i < rows; i += kWidth) store(w + i, half * load(u + i) - load(p + i));
}

/// Overwrites x with Q x or Q' x, where Q is the product of `count` reflections.
inline void reflect(Target x, const double* reflectors, Index count, bool transposed) {
  for (Index step = 0; step < count; ++step) {
    const Index k = transposed ? step : count - 1 - step;
    const Index first = packet_start(k + 1);
    const double* const v = reflectors + k * x.rows;
    for (Index j = 0; j < x.cols; ++j) {
      double* const column = x.data + j * x.across;
      Packet sum{};
      for (Index i = first; i < x.rows; i += kWidth) sum += load(v + i) * load(column + i);
      const double scale = sum_entries(sum);
      for (Index i = first; i < x.rows; i += kWidth)
        store(column + i, load(column + i) - scale * load(v + i));
    }
  }
}

// The number of eigenvalues above a point x is the number of sign changes among the leading minors
// of x I - T (a Sturm sequence). With diagonal d and subdiagonal e, the minors follow
//   m_i = (x - d_i) m_(i-1) - e_(i-1)^2 m_(i-2).
// Each eigenvalue lies in [low, low + width]. A round counts at one packet of evenly spaced points
// in that interval, and keeps the part that holds the eigenvalue. The usual recursion in the ratios
// m_i / m_(i-1) needs no rescaling, but has a slow division in every row.
template <int Group>
void locate_group(const double* diagonal, const double* subdiagonal, Index size, Index first,
                  double* values) {
  double offsets[kWidth];
  for (Index lane = 0; lane < kWidth; ++lane) offsets[lane] = static_cast<double>(lane + 1);
  double low[Group];
  for (double& each : low) each = -1;
  const Packet zero{};
  const Packet one = broadcast(1);
  double width = 2;
  while (width > kFinalWidth) {
    width /= static_cast<double>(kWidth + 1);
    Packet point[Group];
    Packet minor[Group];
    Packet previous[Group];
    Packet above[Group];
    PHTT_UNROLLED for (int g = 0; g < Group; ++g) {
      point[g] = load(offsets) * width + low[g];
      minor[g] = one;
      previous[g] = above[g] = zero;
    }
    double coupling = 0;
    for (Index i = 0; i < size; ++i) {
      PHTT_UNROLLED for (int g = 0; g < Group; ++g) {
        const Packet next = (point[g] - diagonal[i]) * minor[g] + coupling * previous[g];
        above[g] += ((next < zero) ^ (minor[g] < zero)) ? one : zero;
        previous[g] = minor[g];
        minor[g] = next;
      }
      coupling = -larger(subdiagonal[i] * subdiagonal[i], kLeastSquaredSubdiagonal);
      if (i % kRowsPerRescaling != kRowsPerRescaling - 1) continue;
      PHTT_UNROLLED for (int g = 0; g < Group; ++g) {
        const Packet scale = 1 / (larger(minor[g], -minor[g]) + larger(previous[g], -previous[g]));
        minor[g] *= scale;
        previous[g] *= scale;
      }
    }
    PHTT_UNROLLED for (int g = 0; g < Group; ++g) {
      low[g] += width * sum_entries(above[g] > static_cast<double>(first + g) ? one : zero);
    }
  }
  PHTT_UNROLLED for (int g = 0; g < Group; ++g)
    values[first + g] = low[g] + width / 2;
}

/// Finds `count` eigenvalues of a tridiagonal matrix, from number `first` down, and writes them to
/// those places of `values`. They must lie in [-1, 1]. Each row of a bisection waits for the row
/// before it, so locating several together keeps the processor busy.
inline void locate_values(const double* diagonal, const double* subdiagonal, Index size,
                          Index first, Index count, double* values) {
  constexpr decltype(&locate_group<1>) kByCount[kValuesPerGroup] = {
      locate_group<1>, locate_group<2>, locate_group<3>, locate_group<4>, locate_group<5>};
  kByCount[count - 1](diagonal, subdiagonal, size, first, values);
}

}  // namespace
}  // namespace phtt::core::kernels
