/// Fitted values, predictions and residuals. A fit does not store them; they are made on request.
#pragma once

#include "phtt/detail.hpp"

namespace phtt::core {

Matrix factor_structure_of(const Fit& fit);

/// `panel` must have the fit's shape.
Matrix predict_grid(const Panel& panel, const Fit& fit);
std::vector<double> predict_list(const Fit& fit, const detail::CellList& cells);

/// `panel` must be the fitted one.
Matrix residuals_of(const Panel& panel, const Fit& fit);

}  // namespace phtt::core
