#include "linalg/products.hpp"

#include <algorithm>

#include "support/threads.hpp"

// A large result is cut into sections, whose operands fit in the cache. The sections depend on the
// shapes alone, so the order of the sums does not depend on the threads.

namespace phtt::core {
namespace {

using kernels::Source;

/// A product with fewer multiply-adds is one section: splitting it would cost more than it saves.
constexpr double kLeastWorkToSplit = 4e5;

/// The size of a section, in whole tiles. Sections of a' b are short, because its result often has
/// few rows and must still give each thread a task.
constexpr Index kSectionCols = 192;
constexpr Index kProductSectionRows = 216;
constexpr Index kCrossSectionRows = 24;
constexpr Index kGramSectionRows = 48;

/// An operand with more values than this is unlikely to be in the cache.
constexpr Index kCachedValues = 30000;

enum class Update { add, set };
enum class Part { whole, lower };

Source transpose_of(In matrix) { return {matrix.data(), 1, matrix.outerStride()}; }

void multiply(Out& c, Source a, Source b, Index depth, double scale, Update update, Index height,
              Part part = Part::whole) {
  const Index rows = c.rows();
  const Index cols = c.cols();
  const double work = real(rows) * real(cols) * real(depth);
  if (work == 0) {
    if (update == Update::set) c.setZero();
    return;
  }
  const auto section = [&](Index i, Index j, Index down, Index across) {
    kernel().product(
        {{&c(i, j), std::min(down, rows - i), std::min(across, cols - j), c.outerStride()},
         {a.data + i * a.down, a.across, a.down},
         {b.data + j * b.across, b.across, b.down},
         depth,
         scale,
         update == Update::set,
         part == Part::lower ? j - i : -cols,
         rows * depth > kCachedValues});
  };
  if (work < kLeastWorkToSplit) {
    section(0, 0, rows, cols);
    return;
  }
  const Index down = (rows + height - 1) / height;
  parallel_for(down * ((cols + kSectionCols - 1) / kSectionCols), work, [&](Index k) {
    section(k % down * height, k / down * kSectionCols, height, kSectionCols);
  });
}

void update_product(Out c, In a, In b, double scale, Update update) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  multiply(c, source_of(a), source_of(b), a.cols(), scale, update, kProductSectionRows);
}

void update_outer(Out c, In a, In b, double scale, Update update) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.rows() && a.cols() == b.cols());
  multiply(c, source_of(a), transpose_of(b), a.cols(), scale, update, kProductSectionRows);
}

void update_cross(Out c, In a, In b, double scale, Update update) {
  eigen_assert(c.rows() == a.cols() && c.cols() == b.cols() && a.rows() == b.rows());
  multiply(c, transpose_of(a), source_of(b), a.rows(), scale, update, kCrossSectionRows);
}

void update_gram(Out c, In a, double scale, Update update) {
  eigen_assert(c.rows() == a.cols() && c.cols() == a.cols());
  multiply(c, transpose_of(a), source_of(a), a.rows(), scale, update, kGramSectionRows,
           Part::lower);
}

bool is_contiguous(In matrix) {
  return matrix.cols() == 1 || matrix.outerStride() == matrix.rows();
}

}  // namespace

void add_product(Out c, In a, In b, double scale) { update_product(c, a, b, scale, Update::add); }
void add_outer(Out c, In a, In b, double scale) { update_outer(c, a, b, scale, Update::add); }
void add_cross(Out c, In a, In b, double scale) { update_cross(c, a, b, scale, Update::add); }
void add_gram(Out c, In a, double scale) { update_gram(c, a, scale, Update::add); }
void set_product(Out c, In a, In b) { update_product(c, a, b, 1, Update::set); }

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
  Mat c(a.rows(), b.cols());
  set_product(c, a, b);
  return c;
}

Mat outer(In a, In b) {
  Mat c(a.rows(), b.rows());
  update_outer(c, a, b, 1, Update::set);
  return c;
}

Mat cross(In a, In b) {
  Mat c(a.cols(), b.cols());
  update_cross(c, a, b, 1, Update::set);
  return c;
}

Mat gram(In a) {
  Mat c(a.cols(), a.cols());
  update_gram(c, a, 1, Update::set);
  mirror_lower(c);
  return c;
}

double inner(In a, In b) {
  eigen_assert(a.rows() == b.rows() && a.cols() == b.cols());
  if (is_contiguous(a) && is_contiguous(b)) return kernel().dot(a.data(), b.data(), a.size());
  double sum = 0;
  for (Index j = 0; j < a.cols(); ++j)
    sum += kernel().dot(a.col(j).data(), b.col(j).data(), a.rows());
  return sum;
}

void add_scaled(Out c, In a, double scale) {
  eigen_assert(c.rows() == a.rows() && c.cols() == a.cols());
  const Index runs = is_contiguous(c) && is_contiguous(a) ? 1 : c.cols();
  for (Index j = 0; j < runs; ++j) {
    kernel().add_multiple(c.data() + j * c.outerStride(), scale, a.data() + j * a.outerStride(),
                          c.size() / runs);
  }
}

void multiply_entries(Out c, In a, In b) {
  eigen_assert(c.rows() == a.rows() && c.cols() == a.cols() && c.size() == b.size());
  const Index runs = is_contiguous(c) && is_contiguous(a) && is_contiguous(b) ? 1 : c.cols();
  for (Index j = 0; j < runs; ++j) {
    kernel().multiply(c.data() + j * c.outerStride(), a.data() + j * a.outerStride(),
                      b.data() + j * b.outerStride(), c.size() / runs);
  }
}

Mat positive_marks(In a) {
  Mat marks(a.rows(), a.cols());
  const Index runs = is_contiguous(a) ? 1 : a.cols();
  for (Index j = 0; j < runs; ++j) {
    kernel().where_positive(marks.data() + j * a.rows(), a.data() + j * a.outerStride(), nullptr,
                            a.size() / runs);
  }
  return marks;
}

Mat combine(const Mat& blocks, Index block_cols, const Vec& weights) {
  Mat sum(blocks.rows(), block_cols);
  set_product(Eigen::Map<Mat>(sum.data(), sum.size(), 1),
              Eigen::Map<const Mat>(blocks.data(), sum.size(), weights.size()), weights);
  return sum;
}

Mat combine_rows(const Mat& blocks, Index block_rows, const Vec& weights) {
  Mat sum(block_rows, blocks.cols());
  for (Index j = 0; j < sum.cols(); ++j) {
    kernel().product({target_of(sum.col(j)),
                      {blocks.col(j).data(), block_rows},
                      source_of(weights),
                      weights.size(),
                      1,
                      true,
                      -1});
  }
  return sum;
}

void add_column_products(Mat& sums, const Mat& blocks) {
  const Index cols = sums.rows();
  const Index count = blocks.cols() / cols;
  for (Index j = 0; j < cols; ++j) {
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) {
        sums(j, a * count + b) += kernel().dot(blocks.col(a * cols + j).data(),
                                               blocks.col(b * cols + j).data(), blocks.rows());
        sums(j, b * count + a) = sums(j, a * count + b);
      }
    }
  }
}

}  // namespace phtt::core
