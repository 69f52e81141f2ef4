/// Principal components of a panel with gaps, as starting values.
#pragma once

#include "panel/gapped/cells.hpp"
#include "support/random.hpp"

namespace phtt::core {

/// Makes the columns of `left` orthonormal and those of `right` orthogonal, largest first, without
/// changing the product left * right'.
void to_principal_axes(Mat& left, Mat& right);

Mat random_matrix(Index rows, Index cols, Random random);

struct Components {
  Mat vectors;  ///< Orthonormal, with one row for each column of the panel.
  Vec values;
};

/// Approximates the leading eigenpairs of the sum of W_k' W_k by subspace iteration. W_k is the
/// combination of the variables whose weights are column k of `mixes`, with zeros in the gaps.
Components leading_components(const Cells& cells, const Mat& mixes, Index count, Index passes);

}  // namespace phtt::core
