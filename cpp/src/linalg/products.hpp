/// Every matrix product of the core, and the operations on entries that passes over the data use.
///
/// They run in the kernels, so with the processor's best instructions, which Eigen's own operators
/// do not. Large products use the call's threads, and give the same result for any number of them.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// c += scale a b. With `overwrite`, here and below, c starts from zero.
void add_product(Out c, In a, In b, double scale = 1, bool overwrite = false);
/// c += scale a b'
void add_outer(Out c, In a, In b, double scale = 1, bool overwrite = false);
/// c += scale a' b
void add_cross(Out c, In a, In b, double scale = 1, bool overwrite = false);
/// c += scale a' a, in the lower triangle. What lies above it is left undefined.
void add_gram(Out c, In a, double scale = 1, bool overwrite = false);

/// c = a b. If b is one column of at most 64 rows, c may be a column of a.
inline void set_product(Out c, In a, In b) { add_product(c, a, b, 1, true); }

/// The sum of elementwise products, trace(a' b).
double inner(In a, In b);
/// c += scale a
void add_scaled(Out c, In a, double scale = 1, bool overwrite = false);
/// c = a b, entry by entry. c may be a or b.
void multiply_entries(Out c, In a, In b);
/// Multiplies each row by its entry of the column `factors`.
inline void scale_rows(Out c, In factors) {
  for (Index j = 0; j < c.cols(); ++j) multiply_entries(c.col(j), c.col(j), factors);
}
/// 1 where a is above zero, and 0 elsewhere.
Mat positive_marks(In a);
/// `values` where `tests` is above zero, and 0 elsewhere, even if the value there is NaN.
Mat where_positive(In tests, In values);

/// Copies the lower triangle to the upper one.
void mirror_lower(Mat& matrix);
inline Mat mirrored(Mat matrix) {
  mirror_lower(matrix);
  return matrix;
}

/// a b
Mat product(In a, In b);
/// a b'
Mat outer(In a, In b);
/// a' b
Mat cross(In a, In b);
/// a' a, in both triangles.
Mat gram(In a);

/// a b a'
inline Mat sandwich(In a, In b) { return outer(product(a, b), a); }

/// The sum of weights[k] B_k, where blocks = [B_0, B_1, ...] and each B_k has `block_cols` columns.
/// Blocks beyond the last weight are left out.
Mat combine(const Mat& blocks, Index block_cols, const Vec& weights);
/// The same for blocks that are stacked vertically.
Mat combine_rows(const Mat& blocks, Index block_rows, const Vec& weights);

/// Cross products of K variables, column by column. blocks = [B_0, ..., B_(K-1)], and each B_k has
/// one column for each row of `sums`. Adds B_a.col(j)' B_b.col(j) to sums(j, a K + b).
void add_column_products(Mat& sums, const Mat& blocks);

}  // namespace phtt::core
