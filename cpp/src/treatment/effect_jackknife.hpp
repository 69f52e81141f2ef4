/// The jackknife over units or clusters, for either method of imputing.
#pragma once

#include "estimate/warnings.hpp"
#include "treatment/cohorts.hpp"

namespace phtt::core {

/// A model that was fitted again. It is kept in place of its effects, which take more memory.
struct EffectRefit {
  EffectsOf effects;
  bool converged = true;
};

/// Leaves out some of the fitted units, given in ascending order.
using WithoutUnits = std::function<EffectRefit(const Positions& left_out)>;

class EffectJackknife final : public Uncertainty {
 public:
  /// `effects` are those of the model of the `fitted` units. With more units or clusters than
  /// `most_groups`, it leaves out that many groups of them.
  EffectJackknife(StudyPtr study, EffectMethod method, EffectsOf effects, const Positions& fitted,
                  Index most_groups);

  Index groups() const { return count_of(groups_); }
  /// `work` is that of one refit. If any fails, it warns, and all variances are NaN.
  void refit(const WithoutUnits& without, double work, Warnings& warnings);

  Variances of(const Averages& averages, Index joint) const override;

 private:
  /// NaN if all its cells are in one group, so that it has no error.
  double df_of(const Average& average) const;

  StudyPtr study_;
  EffectMethod method_;
  EffectsOf effects_;
  std::vector<Positions> groups_;
  std::vector<bool> is_fitted_;
  Positions group_of_treated_;
  std::vector<Positions> treated_in_;  ///< For each group: their places among the treated.
  Vec untreated_groups_;  ///< For each period: the groups that have a fitted cell in it.
  std::vector<EffectRefit> refits_;
};

}  // namespace phtt::core
