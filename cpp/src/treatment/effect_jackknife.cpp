#include "treatment/effect_jackknife.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "resampling/replicates.hpp"

namespace phtt::core {
namespace {

/// The clusters with treated units come first, so that they fall into different groups.
std::vector<Positions> kept_clusters(const Study& study) {
  std::vector<Positions> clusters;
  Positions places(study.y.cols(), -1);
  for (const Positions* kind : {&study.treated, &study.controls}) {
    for (const Index unit : *kind) {
      Index& place = places[study.cluster_of(unit)];
      if (place < 0) {
        place = count_of(clusters);
        clusters.emplace_back();
      }
      clusters[place].push_back(unit);
    }
  }
  return clusters;
}

}  // namespace

EffectJackknife::EffectJackknife(StudyPtr study, EffectMethod method, EffectsOf effects,
                                 const Positions& fitted, Index most_groups)
    : study_(std::move(study)),
      method_(method),
      effects_(std::move(effects)),
      groups_(at_most_groups(kept_clusters(*study_), most_groups)),
      is_fitted_(study_->y.cols()),
      treated_in_(groups_.size()),
      untreated_groups_(Vec::Zero(study_->periods())) {
  for (const Index unit : fitted) is_fitted_[unit] = true;
  Positions group_of(study_->y.cols());
  Vec present(study_->periods());
  for (Index g = 0; g < groups(); ++g) {
    std::sort(groups_[g].begin(), groups_[g].end());
    present.setZero();
    for (const Index unit : groups_[g]) {
      group_of[unit] = g;
      if (is_fitted_[unit]) present = present.cwiseMax(study_->untreated.col(unit));
    }
    untreated_groups_ += present;
  }
  for (const Index unit : study_->treated) {
    treated_in_[group_of[unit]].push_back(count_of(group_of_treated_));
    group_of_treated_.push_back(group_of[unit]);
  }
}

void EffectJackknife::refit(const WithoutUnits& without, double work, Warnings& warnings) {
  if (treated_in_.front().size() == study_->treated.size()) return;  // No average has an error.
  refits_.resize(groups_.size());
  const auto task = [&](Index g) {
    Positions left_out;
    std::copy_if(groups_[g].begin(), groups_[g].end(), std::back_inserter(left_out),
                 [&](Index unit) { return is_fitted_[unit]; });
    if (!left_out.empty()) refits_[g] = without(left_out);
    return refits_[g].converged;
  };
  try {
    leave_each_out({*study_->given, Side::units, groups_, work, "So there are no standard errors",
                    "use fewer factors"},
                   task, warnings);
  } catch (const InvalidInput& error) {
    warn(warnings, Code::no_effect_error, error.what());
    refits_.clear();
  }
}

// Welch's formula for a difference of two means, with the effective numbers of groups on each side.
double EffectJackknife::df_of(const Average& average) const {
  const auto shares = average.shares_by(group_of_treated_, study_->periods());
  if (shares.size() < 2) return kNaN;
  double treated = 0;  // The reciprocals of those numbers.
  double untreated = 0;
  for (const auto& [group, share] : shares) treated += share * share;
  for (std::size_t k = 0; k < average.cells.size(); ++k) {
    untreated +=
        average.shares[k] / std::max(1.0, untreated_groups_[average.cells[k] % study_->periods()]);
  }
  const auto term = [](double share) { return std::pow(share, 3) / std::max(1 - share, kEpsilon); };
  const double df = std::pow(treated + untreated, 2) / (term(treated) + term(untreated));
  // It takes both sides to be equally noisy, which is too bold if the treated are very few.
  return std::round(1 / treated) <= kDfForNormal ? std::min(df, 1 / treated - 1) : df;
}

Variances EffectJackknife::of(const Averages& averages, Index joint) const {
  Vec df(count_of(averages));
  Positions measured;
  std::vector<const Average*> of_groups;
  for (Index a = 0; a < df.size(); ++a) {
    df[a] = refits_.empty() ? kNaN : df_of(averages[a]);
    if (std::isnan(df[a])) continue;
    measured.push_back(a);
    of_groups.push_back(&averages[a]);
  }
  const bool least_squares = method_ == EffectMethod::least_squares;
  const Cohorts cohorts(study_->of_treated, of_groups, least_squares);
  Mat replicates(count_of(measured), groups());
  parallel_for(measured.empty() ? 0 : groups(), cohorts.work() * real(groups()), [&](Index g) {
    checkpoint();
    replicates.col(g) = cohorts.averages_without(
        treated_in_[g], refits_[g].effects ? refits_[g].effects : effects_);
  });
  const Positions first(measured.begin(),
                        std::lower_bound(measured.begin(), measured.end(), joint));
  const Variances found =
      spread_of(std::move(replicates), real(groups() - 1) / real(groups()), count_of(first));
  Variances all{rows_placed(found.variances, measured, df.size()), df,
                rows_placed(transposed(rows_placed(found.covariance, first, joint)), first, joint)};
  if (least_squares && study_->clusters.empty()) all.df_for_normal = kDfForNormal;
  return all;
}

}  // namespace phtt::core
