/// The interface of an estimator. The bootstrap, the jackknife and treatment effects use no more
/// than this, so they serve any estimator. A new one needs only the first function.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "estimate/estimate.hpp"

namespace phtt::core {

/// What differs between the fits of one estimator with one set of options.
struct Request {
  std::optional<Index> factor_dim;                  ///< Chosen by the estimator if unset.
  std::optional<std::vector<double>> start_slopes;  ///< One more start, if it searches.
};

/// What the caller of a refit will read.
enum class Needs { params, everything };

/// Some statistics of one refit.
struct Replicate {
  Vec values;
  bool converged = true;
};

/// Gives the slopes without some elements of a side of the kept cells, or nothing if that takes a
/// full refit.
using LeaveOutShortcut =
    std::function<std::optional<Replicate>(Side side, const Positions& left_out)>;

/// Several threads may call one fitter at once. Its functions throw InvalidInput if the data cannot
/// bear the model, and Unidentified if a regressor is the cause.
class Fitter {
 public:
  virtual ~Fitter() = default;

  /// Fits a panel or its moments, from the estimator's own starts.
  virtual Estimate fit(const SamplePtr& sample, const Request& request) const = 0;

  /// Whether `fit` would read the cross products of this sample, which has no summary yet, if it is
  /// full.
  virtual bool reads_products(const Sample& /*sample*/, const Request& /*request*/) const {
    return false;
  }

  /// Fits the model of `original` to a part of its kept cells. It may start from `original` alone.
  virtual Estimate refit(const SamplePtr& part, const Estimate& original, Needs /*needs*/) const {
    return fit(part, same_model_as(original));
  }

  /// An estimate for other values on about the same cells, of which only the residuals will be
  /// read. It may keep the slopes of `original`.
  virtual Estimate rough_fit(const SamplePtr& sample, const Estimate& original) const {
    return follow(sample, original);
  }

  /// The fit to values that differ a little from those of `earlier`, on the same cells or fewer. It
  /// may start from `earlier` alone.
  virtual Estimate follow(const SamplePtr& sample, const Estimate& earlier) const {
    return fit(sample, same_model_as(earlier));
  }

  /// A quicker way than refits to leave parts out, or null. `original` must outlive it.
  virtual LeaveOutShortcut shortcut(const Estimate& /*original*/) const { return nullptr; }

  /// Whether its fits minimise the sum of squares, so that UnitSteps may replace refits.
  virtual bool is_least_squares() const { return false; }

  static Request same_model_as(const Estimate& original) {
    return {original.dimension(), to_vector(original.uncorrected_slopes())};
  }
};

}  // namespace phtt::core
