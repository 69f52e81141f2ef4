#include "linalg/products.hpp"

#include <algorithm>
#include <utility>

#include "linalg/simd.hpp"
#include "support/threads.hpp"

// The result c is cut into pieces of three sizes. A task computes a section, whose operands fit in
// the cache. A section consists of strips of a few columns, and a strip of tiles, whose sums fit in
// the processor's 16 vector registers. `depth` is the length of the sums, over the index k.
// The pieces depend on the shapes alone, so the order of the sums does not depend on the threads.
// For the shapes on which Eigen is faster, Eigen computes each section instead.

namespace phtt::core {
namespace {

using namespace simd;

/// Each operand's first entry, and the steps in memory to the next row (down) and the next column
/// (across). For example, b(k, j) is b[k * b_down + j * b_across].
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

/// A product with fewer multiply-adds is one section: splitting it would cost more than it saves.
constexpr double kLeastWorkToSplit = 4e5;

/// The size of a section, in whole tiles. Sections of a' b are short, because its result often has
/// few rows and must still give each thread a task.
constexpr Index kSectionCols = 192;
constexpr Index kProductSectionRows = 216;
constexpr Index kCrossSectionRows = 16;
constexpr Index kGramSectionRows = 48;

/// Long sums are taken in chunks of this many terms, so that what the strips share stays in the
/// cache.
constexpr Index kProductChunk = 128;
constexpr Index kCrossChunk = 384;
/// A product with a single strip and sums longer than kLongSum is limited by reading memory. The
/// processor reads ahead in only a few columns of `a` at once, so its chunks are short.
constexpr Index kLongSum = 64;
constexpr Index kSingleStripChunk = 16;

/// A tile of c += a b: Rows packets by Cols columns from entry (i, j), for k from k0 up to k1.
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
      for (int r = 0; r < Rows; ++r) sum[r][s] = multiply_add(left[r], right, sum[r][s]);
    }
  }
  const P scale = broadcast<P>(op.scale);
  double* const c = op.c + i + j * op.c_across;
  const Index across = op.c_across;
  for (int s = 0; s < Cols; ++s) {
    for (int r = 0; r < Rows; ++r) {
      double* to = c + r * kStep + s * across;
      store(to, multiply_add(sum[r][s], scale, load<P>(to)));
    }
  }
}

/// Rows i up to `end` of Cols columns. The full tile, 3 packets by 4 columns, holds its sums in 12
/// registers and leaves 4 for the operands.
template <int Cols>
void product_strip(const Operands& op, Index i, Index end, Index j, Index k0, Index k1) {
  for (; i + 3 * kWidth <= end; i += 3 * kWidth) product_tile<Packet, 3, Cols>(op, i, j, k0, k1);
  for (; i + kWidth <= end; i += kWidth) product_tile<Packet, 1, Cols>(op, i, j, k0, k1);
  for (; i + 2 <= end; i += 2) product_tile<double, 2, Cols>(op, i, j, k0, k1);
  if (i < end) product_tile<double, 1, Cols>(op, i, j, k0, k1);
}

/// Rows i0 up to i1 and columns j0 up to j1 of c += a b.
void product_section(const Operands& op, Index i0, Index i1, Index j0, Index j1, Index depth) {
  const Index chunk = j1 - j0 <= 4 && depth > kLongSum ? kSingleStripChunk : kProductChunk;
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
      for (int s = 0; s < Cols; ++s) sum[r][s] = multiply_add(left, right[s], sum[r][s]);
    }
  }
  double total[Cols][Rows];
  for (int s = 0; s < Cols; ++s) {
    for (int r = 0; r < Rows; ++r) total[s][r] = sum_entries(sum[r][s]);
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

/// The full tile is 4 by 3 inner products, which again takes 12 registers.
template <int Cols>
void cross_strip(const Operands& op, Index i, Index end, Index j, Index k0, Index k1) {
  for (; i + 4 <= end; i += 4) cross_tile<4, Cols>(op, i, j, k0, k1);
  if (end - i == 3) cross_tile<3, Cols>(op, i, j, k0, k1);
  if (end - i == 2) cross_tile<2, Cols>(op, i, j, k0, k1);
  if (end - i == 1) cross_tile<1, Cols>(op, i, j, k0, k1);
}

/// A section of c += a' b. With Lower, each strip starts at the diagonal.
template <bool Lower>
void cross_product_section(const Operands& op, Index i0, Index i1, Index j0, Index j1,
                           Index depth) {
  for (Index k0 = 0; k0 < depth; k0 += kCrossChunk) {
    const Index k1 = std::min(depth, k0 + kCrossChunk);
    const auto top = [&](Index j) { return Lower ? std::min(std::max(i0, j), i1) : i0; };
    Index j = j0;
    for (; j + 3 <= j1; j += 3) cross_strip<3>(op, top(j), i1, j, k0, k1);
    if (j1 - j == 2) cross_strip<2>(op, top(j), i1, j, k0, k1);
    if (j1 - j == 1) cross_strip<1>(op, top(j), i1, j, k0, k1);
  }
}

/// A product with a single column is a matrix times a vector, which Eigen computes without copies.
/// Otherwise Eigen is faster where the result is large, since it then uses each copied value many
/// times. These are the least sizes at which bench/linalg.cpp finds that.
constexpr Index kLargeProductSide = 100;
constexpr Index kLargeCrossSide = 256;
/// A tall result with short sums, such as loadings times factors, needs only this many columns.
constexpr Index kWideForShortSums = 16;

bool eigen_wins_product(Index rows, Index cols, Index depth) {
  const bool short_sums = cols >= kWideForShortSums && cols > 2 * depth;
  return cols == 1 || (rows >= kLargeProductSide && (cols >= kLargeProductSide || short_sums));
}

bool eigen_wins_cross(Index rows, Index cols) {
  return cols == 1 || std::min(rows, cols) >= kLargeCrossSide;
}

/// Cuts the result into sections of `height` rows, and calls kernel(i0, i1, j0, j1) for each.
template <class Kernel>
void by_sections(const Out& c, Index depth, Index height, const Kernel& kernel) {
  const Index rows = c.rows();
  const Index cols = c.cols();
  const double work = real(rows) * real(cols) * real(depth);
  if (work == 0) return;
  if (work < kLeastWorkToSplit) {
    kernel(0, rows, 0, cols);
    return;
  }
  const Index down = (rows + height - 1) / height;
  const Index across = (cols + kSectionCols - 1) / kSectionCols;
  parallel_for(down * across, work, [&](Index section) {
    const Index i = section % down * height;
    const Index j = section / down * kSectionCols;
    kernel(i, std::min(rows, i + height), j, std::min(cols, j + kSectionCols));
  });
}

/// c += scale a b by Eigen's product. Either operand may be a transpose.
template <class A, class B>
void add_by_eigen(Out& c, const A& a, const B& b, double scale) {
  by_sections(c, a.cols(), kProductSectionRows, [&](Index i0, Index i1, Index j0, Index j1) {
    c.block(i0, j0, i1 - i0, j1 - j0).noalias() +=
        scale * a.middleRows(i0, i1 - i0) * b.middleCols(j0, j1 - j0);
  });
}

/// The lower triangle of c += scale a' a by Eigen's products. The sections are square, so each lies
/// on the diagonal, below it or above it.
void add_gram_by_eigen(Out& c, In a, double scale) {
  by_sections(c, a.rows(), kSectionCols, [&](Index i0, Index i1, Index j0, Index j1) {
    auto section = c.block(i0, j0, i1 - i0, j1 - j0);
    const auto left = a.middleCols(i0, i1 - i0).transpose();
    if (i0 == j0) section.selfadjointView<Eigen::Lower>().rankUpdate(left, scale);
    if (i0 > j0) section.noalias() += scale * left * a.middleCols(j0, j1 - j0);
  });
}

/// Runs one of the section kernels above on all of c.
template <class Kernel>
void add_by_tiles(const Out& c, const Operands& op, Index depth, Index height, Kernel kernel) {
  by_sections(c, depth, height,
              [&](Index i0, Index i1, Index j0, Index j1) { kernel(op, i0, i1, j0, j1, depth); });
}

Operands operands(Out& c, In a, In b, double scale) {
  return {c.data(), c.outerStride(), a.data(), a.outerStride(), b.data(),
          1,        b.outerStride(), scale};
}

}  // namespace

void add_product(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  if (eigen_wins_product(c.rows(), c.cols(), a.cols())) {
    add_by_eigen(c, a, b, scale);
  } else {
    add_by_tiles(c, operands(c, a, b, scale), a.cols(), kProductSectionRows, product_section);
  }
}

void add_outer(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.rows() && a.cols() == b.cols());
  if (eigen_wins_product(c.rows(), c.cols(), a.cols())) {
    add_by_eigen(c, a, b.transpose(), scale);
  } else {
    Operands op = operands(c, a, b, scale);
    std::swap(op.b_down, op.b_across);  // Reads b as its transpose.
    add_by_tiles(c, op, a.cols(), kProductSectionRows, product_section);
  }
}

void add_cross(Out c, In a, In b, double scale) {
  eigen_assert(c.rows() == a.cols() && c.cols() == b.cols() && a.rows() == b.rows());
  if (eigen_wins_cross(c.rows(), c.cols())) {
    add_by_eigen(c, a.transpose(), b, scale);
  } else {
    add_by_tiles(c, operands(c, a, b, scale), a.rows(), kCrossSectionRows,
                 cross_product_section<false>);
  }
}

void add_gram(Out c, In a, double scale) {
  eigen_assert(c.rows() == a.cols() && c.cols() == a.cols());
  if (c.cols() >= kLargeCrossSide) {
    add_gram_by_eigen(c, a, scale);
  } else {
    add_by_tiles(c, operands(c, a, a, scale), a.rows(), kGramSectionRows,
                 cross_product_section<true>);
  }
}

void mirror_lower(Mat& matrix) {
  // A few rows at a time, so that the columns being read stay in the cache.
  constexpr Index kRowsAtOnce = 16;
  for (Index top = 0; top < matrix.rows(); top += kRowsAtOnce) {
    for (Index j = top + 1; j < matrix.cols(); ++j) {
      for (Index i = top; i < std::min(j, top + kRowsAtOnce); ++i) matrix(i, j) = matrix(j, i);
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
