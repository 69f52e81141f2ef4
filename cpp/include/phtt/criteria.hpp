/// Criteria for the number of factors.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

/// What to standardise to mean 0 and variance 1: each period's cross-section, or each unit's
/// series.
enum class Standardize { none, periods, units };

struct DimOptions : Execution {
  std::vector<Criterion> criteria;  ///< Empty for the paper's 16: all but kss_exact.
  Standardize standardize = Standardize::none;
  std::optional<Index> d_max;      ///< By default floor(sqrt(min(n, T))).
  std::optional<double> sig2_hat;  ///< The error variance; estimated by default.
  std::optional<double> spar;      ///< By default a KSS fit's own, else 0.75 times GCV's.
  double level = 0.01;             ///< Of the KSS criteria.
  /// For the ABC criteria: the penalty's multipliers (by default 128 from 0 to 5), and the sizes of
  /// the sub-panels. A sequence of one number C stands for the C largest sizes.
  std::vector<double> c_grid;
  std::vector<Index> t_seq;
  std::vector<Index> n_seq;
};

struct DimChoice {
  Criterion criterion = Criterion::pc1;
  std::optional<Index> dimension;  ///< Unset if the criterion cannot be computed on this panel.
  std::string reason;              ///< Why it cannot.
  std::vector<double> curve;       ///< The criterion's value at 0, 1, 2, ... factors.
};

struct Dimensions {
  std::vector<DimChoice> choices;
  std::vector<double> eigenvalues;  ///< Of W W' / (nT), descending.
  Index d_max = 0;
};

/// The criteria on `panel.y` as it is. The panel must have no regressors. With gaps or weights, the
/// ABC and KSS criteria are unavailable, and the eigenvalues are the first few V(k - 1) - V(k).
PHTT_API Dimensions opt_dim(const Panel& panel, const DimOptions& options = {});

/// The criteria on a fit's within-transformed Y - X beta. `panel` must be the fitted one. A KSS fit
/// has the KSS criteria with gaps too.
PHTT_API Dimensions opt_dim(const Panel& panel, const Fit& fit, const DimOptions& options = {});

/// What the fit's own criterion would pick at its slopes. `panel` must be the fitted one.
PHTT_API Index suggested_dimension(const Panel& panel, const Fit& fit,
                                   const Execution& execution = {});

/// The paper's name, such as "ABC.IC1".
PHTT_API const char* name(Criterion criterion);

}  // namespace phtt
