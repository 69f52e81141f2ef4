/// A fit's values in the cells of a panel, which are made only on request.
#pragma once

#include "phtt/detail.hpp"

namespace phtt::core {

Matrix factor_structure_of(const Fit& fit);

/// `panel` must have the fit's shape. With `shrink`, the fit's gaps get the shrunk fit's values.
Prediction predict_grid(const Panel& panel, const Fit& fit, bool shrink);
Prediction predict_list(const Panel& labels, const Fit& fit, const detail::CellList& cells);

/// `panel` must be the fitted one.
Matrix residuals_of(const Panel& panel, const Fit& fit);

}  // namespace phtt::core
