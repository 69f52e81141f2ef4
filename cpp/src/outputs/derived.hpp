/// What follows from a valid Fit, and is made only on request.
#pragma once

#include "linalg/dense.hpp"
#include "phtt/detail.hpp"
#include "phtt/fit.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

Matrix factor_structure_of(const Fit& fit);

/// `panel` must have the fit's shape. With `shrink`, the fit's gaps get the shrunk fit's values.
Prediction predict_grid(const Panel& panel, const Fit& fit, bool shrink);
Prediction predict_list(const Panel& labels, const Fit& fit, const detail::CellList& cells);

/// `panel` must be the fitted one.
Matrix residuals_of(const Panel& panel, const Fit& fit);

/// A fit's results for some units, which need not be among the fitted ones.
UnitResults results_of_units(const Panel& chunk, const Fit& fit);

Fit rotate_by_varimax(Fit fit);

/// See detail::frontier_of.
Vec best_performance(const Fit& fit, Frontier frontier);
/// T x n, against each period's `best`, which is by default that of the fit's own units.
Matrix efficiency_of(const Fit& fit, Frontier frontier, std::optional<Vec> best);

/// See detail::align_signs.
Fit with_aligned_signs(Fit fit, const Matrix& reference);

}  // namespace phtt::core
