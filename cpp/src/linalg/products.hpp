/// Every matrix product of the core.
///
/// In a fit, one operand usually has only a few columns, or both are already in the cache. Eigen's
/// product first copies its operands into another layout, which for such shapes can cost more than
/// the arithmetic. These functions read them in place; bench/linalg.cpp times both ways.
/// Large products use the call's threads, and give the same result for any number of threads.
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
