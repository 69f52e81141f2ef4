#include "linalg/products.hpp"

#include <algorithm>

#include "linalg/simd.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

using namespace simd;

/// Pointers to the first entry of each operand. b(k, j) is b[k * b_down + j * b_across].
struct Operands {
  double* c;
  Index c_across;
  const double* a;
  Index a_across;
  const double* b;
  Index b_down;
  Index b_across;
  double scale;
};

/// Products this small run at once: splitting them would cost more than it saves.
constexpr double kSmallWork = 4e5;

/// A tile of c += a b that stays in registers: Rows packets by Cols columns, from (i, j).
template <class P, int Rows, int Cols>
void product_tile(const Operands& op, Index i, Index j, Index k0, Index k1) {
  constexpr Index kStep = kWidthOf<P>;
  P sum[Rows][Cols];
  for (auto& row : sum) {
    for (P& entry : row) entry = broadcast<P>(0);
  }
  const double* a = op.a + i;
  const double* b = op.b + j * op.b_across;
  for (Index k = k0; k < k1; ++k) {
    P left[Rows];
    for (int r = 0; r < Rows; ++r) left[r] = load<P>(a + k * op.a_across + r * kStep);
    for (int s = 0; s < Cols; ++s) {
      const P right = broadcast<P>(b[k * op.b_down + s * op.b_across]);
      for (int r = 0; r < Rows; ++r) sum[r][s] = pmadd(left[r], right, sum[r][s]);
    }
  }
  const P scale = broadcast<P>(op.scale);
  double* const c = op.c + i + j * op.c_across;
  const Index across = op.c_across;
  for (int s = 0; s < Cols; ++s) {
    for (int r = 0; r < Rows; ++r) {
      double* to = c + r * kStep + s * across;
      store(to, pmadd(sum[r][s], scale, load<P>(to)));
    }
  }
}

template <int Cols>
void product_strip(const Operands& op, Index i, Index end, Index j, Index k0, Index k1) {
  for (; i + 3 * kWidth <= end; i += 3 * kWidth) product_tile<Packet, 3, Cols>(op, i, j, k0, k1);
  for (; i + kWidth <= end; i += kWidth) product_tile<Packet, 1, Cols>(op, i, j, k0, k1);
  for (; i + 2 <= end; i += 2) product_tile<double, 2, Cols>(op, i, j, k0, k1);
  if (i < end) product_tile<double, 1, Cols>(op, i, j, k0, k1);
}

void product_panel(const Operands& op, Index i0, Index i1, Index j0, Index j1, Index depth) {
  // With few columns the pace is set by memory, which prefetches only a few streams well.
  const Index chunk = j1 - j0 <= 4 && depth > 64 ? 16 : 128;
  for (Index k0 = 0; k0 < depth; k0 += chunk) {
    const Index k1 = std::min(depth, k0 + chunk);
    Index j = j0;
    for (; j + 4 <= j1; j += 4) product_strip<4>(op, i0, i1, j, k0, k1);
    if (j1 - j == 3) product_strip<3>(op, i0, i1, j, k0, k1);
    if (j1 - j == 2) product_strip<2>(op, i0, i1, j, k0, k1);
    if (j1 - j == 1) product_strip<1>(op, i0, i1, j, k0, k1);
  }
}

/// A tile of c += a' b: Rows by Cols inner products at once.
template <int Rows, int Cols>
void cross_tile(const Operands& op, Index i, Index j, Index k0, Index k1) {
  Packet sum[Rows][Cols];
  for (auto& row : sum) {
    for (Packet& entry : row) entry = broadcast(0);
  }
  const double* a = op.a + i * op.a_across;
  const double* b = op.b + j * op.b_across;
  Index k = k0;
  for (; k + kWidth <= k1; k += kWidth) {
    Packet right[Cols];
    for (int s = 0; s < Cols; ++s) right[s] = load(b + k + s * op.b_across);
    for (int r = 0; r < Rows; ++r) {
      const Packet left = load(a + k + r * op.a_across);
      for (int s = 0; s < Cols; ++s) sum[r][s] = pmadd(left, right[s], sum[r][s]);
    }
  }
  double total[Cols][Rows];
  for (int s = 0; s < Cols; ++s) {
    for (int r = 0; r < Rows; ++r) total[s][r] = predux(sum[r][s]);
  }
  for (; k < k1; ++k) {
    for (int s = 0; s < Cols; ++s) {
      for (int r = 0; r < Rows; ++r) total[s][r] += a[k + r * op.a_across] * b[k + s * op.b_across];
    }
  }
  const double scale = op.scale;
  for (int s = 0; s < Cols; ++s) {
    double* to = op.c + i + (j + s) * op.c_across;
    for (int r = 0; r < Rows; ++r) to[r] += scale * total[s][r];
  }
}

template <int Cols>
void cross_strip(const Operands& op, Index i, Index end, Index j, Index k0, Index k1) {
  for (; i + 4 <= end; i += 4) cross_tile<4, Cols>(op, i, j, k0, k1);
  if (end - i == 3) cross_tile<3, Cols>(op, i, j, k0, k1);
  if (end - i == 2) cross_tile<2, Cols>(op, i, j, k0, k1);
  if (end - i == 1) cross_tile<1, Cols>(op, i, j, k0, k1);
}

template <bool Lower>
void cross_panel(const Operands& op, Index i0, Index i1, Index j0, Index j1, Index depth) {
  constexpr Index kChunk = 384;
  for (Index k0 = 0; k0 < depth; k0 += kChunk) {
    const Index k1 = std::min(depth, k0 + kChunk);
    const auto top = [&](Index j) { return Lower ? std::min(std::max(i0, j), i1) : i0; };
    Index j = j0;
    for (; j + 3 <= j1; j += 3) cross_strip<3>(op, top(j), i1, j, k0, k1);
    if (j1 - j == 2) cross_strip<2>(op, top(j), i1, j, k0, k1);
    if (j1 - j == 1) cross_strip<1>(op, top(j), i1, j, k0, k1);
  }
}

/// Cuts the result into panels whose share of `a` fits the cache.
template <class Kernel>
void by_panels(const Operands& op, Index rows, Index cols, Index depth, Index height,
               const Kernel& kernel) {
  const double work = real(rows) * real(cols) * real(depth);
  if (work == 0) return;
  if (work < kSmallWork) {
    kernel(op, 0, rows, 0, cols, depth);
    return;
  }
  constexpr Index kPanelCols = 192;
  const Index down = (rows + height - 1) / height;
  const Index across = (cols + kPanelCols - 1) / kPanelCols;
  parallel_for(down * across, work, [&](Index panel) {
    const Index i = panel % down * height;
    const Index j = panel / down * kPanelCols;
    kernel(op, i, std::min(rows, i + height), j, std::min(cols, j + kPanelCols), depth);
  });
}

Operands operands(Out& c, In a, In b, double scale) {
  return {c.data(), c.outerStride(), a.data(), a.outerStride(), b.data(),
          1,        b.outerStride(), scale};
}

}  // namespace

void add_product(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  by_panels(operands(c, a, b, scale), c.rows(), c.cols(), a.cols(), 216, product_panel);
}

void add_outer(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.rows() && a.cols() == b.cols());
  Operands op = operands(c, a, b, scale);
  std::swap(op.b_down, op.b_across);
  by_panels(op, c.rows(), c.cols(), a.cols(), 216, product_panel);
}

void add_cross(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.cols() && c.cols() == b.cols() && a.rows() == b.rows());
  by_panels(operands(c, a, b, scale), c.rows(), c.cols(), a.rows(), 16, cross_panel<false>);
}

void add_gram(Out c, In a, double scale) {
  eigen_assert(c.rows() == a.cols() && c.cols() == a.cols());
  by_panels(operands(c, a, a, scale), c.rows(), c.cols(), a.rows(), 48, cross_panel<true>);
}

void mirror_lower(Mat& matrix) {
  constexpr Index kTile = 16;
  for (Index top = 0; top < matrix.rows(); top += kTile) {
    for (Index j = top + 1; j < matrix.cols(); ++j) {
      for (Index i = top; i < std::min(j, top + kTile); ++i) matrix(i, j) = matrix(j, i);
    }
  }
}

Mat product(In a, In b) {
  Mat c = Mat::Zero(a.rows(), b.cols());
  add_product(c, a, b);
  return c;
}

Mat outer(In a, In b) {
  Mat c = Mat::Zero(a.rows(), b.rows());
  add_outer(c, a, b);
  return c;
}

Mat cross(In a, In b) {
  Mat c = Mat::Zero(a.cols(), b.cols());
  add_cross(c, a, b);
  return c;
}

Mat gram(In a) {
  Mat c = Mat::Zero(a.cols(), a.cols());
  add_gram(c, a);
  mirror_lower(c);
  return c;
}

Mat combine(const Mat& blocks, Index block_cols, const Vec& weights) {
  Mat sum = Mat::Zero(blocks.rows(), block_cols);
  add_product(Eigen::Map<Mat>(sum.data(), sum.size(), 1),
              Eigen::Map<const Mat>(blocks.data(), sum.size(), weights.size()), weights);
  return sum;
}

Mat combine_rows(const Mat& blocks, Index block_rows, const Vec& weights) {
  Mat sum = weights[0] * blocks.topRows(block_rows);
  for (Index a = 1; a < weights.size(); ++a) {
    sum += weights[a] * blocks.middleRows(a * block_rows, block_rows);
  }
  return sum;
}

void add_column_products(Mat& sums, const Mat& blocks) {
  const Index cols = sums.rows();
  const Index count = blocks.cols() / cols;
  for (Index j = 0; j < cols; ++j) {
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) {
        sums(j, a * count + b) += blocks.col(a * cols + j).dot(blocks.col(b * cols + j));
        sums(j, b * count + a) = sums(j, a * count + b);
      }
    }
  }
}

}  // namespace phtt::core
