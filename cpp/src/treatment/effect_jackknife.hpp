/// The jackknife over units or clusters, for either method of imputing.
#pragma once

#include "estimate/warnings.hpp"
#include "treatment/averages.hpp"

namespace phtt::core {

/// A model that was fitted again. It is kept in place of its effects, which take more memory.
struct EffectRefit {
  std::function<Mat()> effects;  ///< Gives those of the treated units, T x m.
  bool converged = true;
};

/// Leaves out some of the fitted units, given in ascending order.
using WithoutUnits = std::function<EffectRefit(const Positions& left_out)>;

class EffectJackknife final : public Uncertainty {
 public:
  /// `effects` come from the model of the `fitted` units. With more units or clusters than
  /// `most_groups`, it leaves out that many groups of them. Unless `always_t`, intervals use the
  /// normal distribution from kDfForNormal on.
  EffectJackknife(StudyPtr study, Mat effects, const Positions& fitted, Index most_groups,
                  bool always_t);

  Index groups() const { return count_of(groups_); }
  /// `work` is that of one refit. If any fails, it warns, and all variances are NaN.
  void refit(const WithoutUnits& without, double work, Warnings& warnings);

  Variances of(const Averages& averages, Index joint) const override;

 private:
  /// NaN if all its cells are in one group, so that it has no error.
  double df_of(const Average& average) const;

  StudyPtr study_;
  Mat effects_;
  bool always_t_;
  std::vector<Positions> groups_;
  std::vector<bool> is_fitted_;
  Positions group_of_treated_;
  Vec untreated_groups_;  ///< For each period: the groups that have a fitted cell in it.
  std::vector<EffectRefit> refits_;
};

}  // namespace phtt::core
