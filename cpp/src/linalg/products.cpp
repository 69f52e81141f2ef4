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

/// An operand with more values than this is unlikely to be in the cache.
constexpr Index kCachedValues = 30000;

Source transpose_of(In matrix) { return {matrix.data(), 1, matrix.outerStride()}; }

/// Cuts the result into sections of `height` rows. With `lower`, only its lower triangle is needed.
void run_product(kernels::Product op, Index height, bool lower = false) {
  const kernels::Target c = op.c;
  const double work = real(c.rows) * real(c.cols) * real(op.depth);
  if (work == 0 && (!op.overwrite || c.rows * c.cols == 0)) return;
  op.streams = c.rows * op.depth > kCachedValues;
  op.skipped_rows = lower ? 0 : -c.cols;
  if (work < kLeastWorkToSplit) {
    kernel().product(op);
    return;
  }
  const Index down = (c.rows + height - 1) / height;
  parallel_for(down * ((c.cols + kSectionCols - 1) / kSectionCols), work, [&](Index section) {
    const Index i = section % down * height;
    const Index j = section / down * kSectionCols;
    kernels::Product part = op;
    part.c = {c.data + i + j * c.across, std::min(height, c.rows - i),
              std::min(kSectionCols, c.cols - j), c.across};
    part.a.data += i * op.a.down;
    part.b.data += j * op.b.across;
    if (lower) part.skipped_rows = j - i;
    kernel().product(part);
  });
}

/// Calls use(j, count) for runs of `count` entries that start at column j in each of the matrices.
template <class Use, class... Others>
void for_runs(const Use& use, In first, const Others&... others) {
  eigen_assert(((others.rows() == first.rows() && others.cols() == first.cols()) && ...));
  const bool whole =
      ((others.outerStride() == first.rows()) && ... && (first.outerStride() == first.rows()));
  for (Index j = 0; j < first.cols(); j += whole ? first.cols() : 1)
    use(j, whole ? first.size() : first.rows());
}

}  // namespace

void add_product(Out c, In a, In b, double scale, bool overwrite) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  run_product({target_of(c), source_of(a), source_of(b), a.cols(), scale, overwrite},
              kProductSectionRows);
}

void add_outer(Out c, In a, In b, double scale, bool overwrite) {
  eigen_assert(c.rows() == a.rows() && c.cols() == b.rows() && a.cols() == b.cols());
  run_product({target_of(c), source_of(a), transpose_of(b), a.cols(), scale, overwrite},
              kProductSectionRows);
}

void add_cross(Out c, In a, In b, double scale, bool overwrite) {
  eigen_assert(c.rows() == a.cols() && c.cols() == b.cols() && a.rows() == b.rows());
  run_product({target_of(c), transpose_of(a), source_of(b), a.rows(), scale, overwrite},
              kCrossSectionRows);
}

void add_gram(Out c, In a, double scale, bool overwrite) {
  eigen_assert(c.rows() == a.cols() && c.cols() == a.cols());
  run_product({target_of(c), transpose_of(a), source_of(a), a.rows(), scale, overwrite},
              kCrossSectionRows, true);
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
  Mat c(a.rows(), b.cols());
  set_product(c, a, b);
  return c;
}

Mat outer(In a, In b) {
  Mat c(a.rows(), b.rows());
  add_outer(c, a, b, 1, true);
  return c;
}

Mat cross(In a, In b) {
  Mat c(a.cols(), b.cols());
  add_cross(c, a, b, 1, true);
  return c;
}

Mat gram(In a) {
  Mat c(a.cols(), a.cols());
  add_gram(c, a, 1, true);
  return mirrored(std::move(c));
}

double inner(In a, In b) {
  double sum = 0;
  for_runs([&](Index j, Index n) { sum += kernel().dot(a.col(j).data(), b.col(j).data(), n); }, a,
           b);
  return sum;
}

void add_scaled(Out c, In a, double scale, bool overwrite) {
  eigen_assert(c.rows() == a.rows() && c.cols() == a.cols());
  const bool whole = c.outerStride() == c.rows() && a.outerStride() == c.rows();
  const kernels::Target to = whole ? kernels::Target{c.data(), c.size(), 1, 0} : target_of(c);
  kernel().centre(source_of(a), nullptr, nullptr, scale, !overwrite, to);
}

void multiply_entries(Out c, In a, In b) {
  for_runs(
      [&](Index j, Index n) {
        kernel().multiply(c.col(j).data(), a.col(j).data(), b.col(j).data(), n);
      },
      a, b, c);
}

Mat positive_marks(In a) {
  Mat marks(a.rows(), a.cols());
  for_runs(
      [&](Index j, Index n) {
        kernel().where_positive(marks.col(j).data(), a.col(j).data(), nullptr, n);
      },
      a);
  return marks;
}

Mat where_positive(In tests, In values) {
  Mat kept(tests.rows(), tests.cols());
  for_runs(
      [&](Index j, Index n) {
        kernel().where_positive(kept.col(j).data(), tests.col(j).data(), values.col(j).data(), n);
      },
      tests, values);
  return kept;
}

Mat combine(const Mat& blocks, Index block_cols, const Vec& weights) {
  Mat sum(blocks.rows(), block_cols);
  set_product(Eigen::Map<Mat>(sum.data(), sum.size(), 1),
              Eigen::Map<const Mat>(blocks.data(), sum.size(), weights.size()), weights);
  return sum;
}

Mat combine_rows(const Mat& blocks, Index block_rows, const Vec& weights) {
  Mat sum(block_rows, blocks.cols());
  for (Index a = 0; a < weights.size(); ++a)
    add_scaled(sum, blocks.middleRows(a * block_rows, block_rows), weights[a], a == 0);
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
