/// Panels larger than memory. Their moments add up over units, and are all that a fit needs.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "phtt/criteria.hpp"
#include "phtt/estimators.hpp"
#include "phtt/inference.hpp"

namespace phtt {

/// The means and cross products of some units: ((P + 1) (T + 1))^2 numbers, however many units.
/// A default one holds no unit, and starts a sum.
struct PHTT_API Moments {
  /// `chunk` must be full, and have no weights.
  static Moments from_panel(const Panel& chunk, const Execution& execution = {});

  /// Adds other units. Throws unless the periods, the variables and the intercept agree.
  Moments& operator+=(const Moments& other);

  Index periods() const { return internal.periods; }
  Index units() const { return internal.units; }

  /// Not part of the API: its members may change.
  struct Internal {
    Index periods = 0;
    Index units = 0;
    bool intercept = true;
    std::vector<std::string> names;
    std::uint64_t fingerprint = 0;
    /// Each unit is written as one vector: every variable's T deviations from its mean over time,
    /// followed by those means. `mean` is the average of these vectors over units, and `products`
    /// holds their centred cross products.
    std::vector<double> mean;
    Matrix products;
  } internal;
};

inline Moments operator+(Moments first, const Moments& second) {
  first += second;
  return first;
}

/// As on the whole panel, but the fit has no loadings or individual effects: `apply_fit` gives
/// those.
PHTT_API Fit eup(const Moments& moments, const EupOptions& options = {});
PHTT_API Fit kss(const Moments& moments, const KssOptions& options = {});

/// The criteria on a fit's W. The ABC criteria are unavailable, as is standardising.
PHTT_API Dimensions opt_dim(const Moments& moments, const Fit& fit, const DimOptions& options = {});
PHTT_API Index suggested_dimension(const Moments& moments, const Fit& fit,
                                   const Execution& execution = {});

struct UnitResults {
  Matrix loadings;                         ///< n x d
  std::vector<double> individual_effects;  ///< Empty if the model has none.
  Matrix factor_structure;                 ///< T x n, as are the next two.
  Matrix fitted_values;
  Matrix residuals;
  std::vector<Warning> warnings;
  /// For each of the fit's: the units' own effects if it has known factors or seasons, else empty.
  std::vector<Matrix> further_effects;
};

/// The results of some units, given a fit's slopes, factors and time effects. They need not be
/// among the fitted units, and may have gaps or weights. A unit whose cells do not pin down its
/// loadings gets shrunk ones, with a warning. The chunk needs the fit's further effects.
PHTT_API UnitResults apply_fit(const Panel& chunk, const Fit& fit, const Execution& execution = {});

}  // namespace phtt
