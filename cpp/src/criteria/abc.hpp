/// The criteria of Alessi, Barigozzi and Capasso (2010), which tune IC1 and IC2 on sub-panels.
#pragma once

#include "criteria/scree.hpp"
#include "panel/source.hpp"

namespace phtt::core {

void check_abc_options(const Model& model, const DimOptions& options);

/// The screes of the leading sub-panels of W, whose Gram matrix on the source's side is `gram`.
/// Throws InvalidInput if the panel is too small.
std::vector<Scree> sub_panel_screes(const CrossProductSource& source, const Combination& w,
                                    const Mat& gram, Index d_max, const DimOptions& options);

DimChoice choose_abc(Criterion criterion, const Scree& whole, const std::vector<Scree>& parts,
                     Index d_max, const std::vector<double>& c_grid);

}  // namespace phtt::core
