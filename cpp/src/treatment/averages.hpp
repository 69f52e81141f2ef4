/// Averages of the treated units' effects, and what gives their errors.
#pragma once

#include <functional>
#include <optional>

#include "treatment/study.hpp"

namespace phtt::core {

/// A weighted mean of some cells of a T x m matrix, which has a column for each treated unit.
struct Average {
  Positions cells;             ///< In ascending order.
  std::vector<double> shares;  ///< They add up to 1.
  double weight = 0;           ///< The sum of the weights.
  bool of_targets = true;      ///< Otherwise its cells are untreated, and it averages residuals.

  double of(const Mat& effects) const;
  /// The sum of the shares for each key that has any. `keys` has one for each treated unit.
  std::vector<std::pair<Index, double>> shares_by(const Positions& keys, Index periods) const;
};

using Averages = std::vector<Average>;

struct Variances {
  Vec variances;
  /// Each is estimated about as well as from so many independent normal errors.
  Vec df;
  Mat covariance;  ///< Of the first averages.
  /// With fewer degrees of freedom an interval uses the t distribution, and otherwise the normal.
  double df_for_normal = std::numeric_limits<double>::infinity();
};

/// Least squares keeps normal intervals from here on, where 95% intervals cover at least 90%.
constexpr double kDfForNormal = 4;

/// What a method of inference has learnt of the effects' errors. It needs no further fits.
class Uncertainty {
 public:
  virtual ~Uncertainty() = default;
  /// With the covariance of the first `joint` averages. Unknown variances are NaN.
  virtual Variances of(const Averages& averages, Index joint) const = 0;
};

/// Variances from replicates, a column each: `factor` times the sums of squared deviations.
Variances spread_of(Mat replicates, double factor, Index joint);

}  // namespace phtt::core

/// The effects in single cells, from which all averages come.
struct phtt::detail::CellEffects {
  core::StudyPtr study;
  core::Mat effects;                                     ///< T x m, for the treated units.
  std::shared_ptr<const core::Uncertainty> uncertainty;  ///< Null without inference.
};

namespace phtt::core {

using detail::CellEffects;

/// Gives the key of the target in a period and a unit, or nothing to leave it out.
using KeyOfCell = std::function<std::optional<Index>(Index period, Index unit)>;

AverageEffects averages_by(const CellEffects& effects, const KeyOfCell& key);
/// The mean or the total of the targets that have any key. It has no cells if none has.
AverageEffect average_of(const CellEffects& effects, const KeyOfCell& key, bool total = false);

/// Sets the ATT and the tables. Throws if no target has an effect.
void set_averages(const CellEffects& effects, Counterfactual& result);
void set_averages(const CellEffects& effects, Placebo& result);

}  // namespace phtt::core
