/// Every matrix product of the core.
///
/// Nearly all of them have a side of a few columns, or operands that already sit in the cache.
/// Eigen's product first repacks its operands, which then costs more than the arithmetic; these
/// read them in place. Large ones use the threads, with the same result for any number of them.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// c += scale a b
void add_product(Out c, In a, In b, double scale = 1);
/// c += scale a b'
void add_outer(Out c, In a, In b, double scale = 1);
/// c += scale a' b
void add_cross(Out c, In a, In b, double scale = 1);
/// c += scale a' a, in the lower triangle. What lies above it is left undefined.
void add_gram(Out c, In a, double scale = 1);

/// Copies the lower triangle to the upper one.
void mirror_lower(Mat& matrix);

Mat product(In a, In b);
Mat outer(In a, In b);
Mat cross(In a, In b);
Mat gram(In a);

/// a b a'
inline Mat sandwich(In a, In b) { return outer(product(a, b), a); }

/// The sum of the blocks that stand side by side in `blocks`, weighted by `weights`.
/// Blocks beyond the last weight are left out.
Mat combine(const Mat& blocks, Index block_cols, const Vec& weights);
/// The same for blocks that stand one above the other.
Mat combine_rows(const Mat& blocks, Index block_rows, const Vec& weights);

/// `blocks` stand side by side, K of them, each with one column for each row of `sums`. Adds to
/// sums(j, a K + b) the inner product of column j of blocks a and b.
void add_column_products(Mat& sums, const Mat& blocks);

}  // namespace phtt::core
