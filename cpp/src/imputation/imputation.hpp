/// What a fit to a panel with gaps keeps in order to predict them.
#pragma once

#include "imputation/shrunk_fit.hpp"

namespace phtt::core {

/// Sets the fit's factors, loadings and additive effects, normalised as on a full panel.
/// `period_shares` weights the time effects, whose mean is made zero if there are two-way effects.
void set_decomposition(Fit& fit, Decomposition parts, const Vec& period_shares);

/// Adds the shrunk fit to a least squares fit of `source`, which was made from `panel`. If some gap
/// has extreme leverage, it takes the place of the fit's factors, loadings and effects.
void add_shrunk_fit(Fit& fit, const Panel& panel, const GappedSource& source);

/// A fit without its dropped units and periods, as it was before add_shrunk_fit.
Fit without_shrunk_fit(Fit fit);

/// Puts back what without_shrunk_fit took from `original`.
void restore_shrunk_fit(Fit& fit, const Fit& original);

}  // namespace phtt::core
