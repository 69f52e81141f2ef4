#include <algorithm>
#include <cmath>
#include <iterator>

#include "resampling/replicates.hpp"
#include "support/random.hpp"
#include "treatment/refits.hpp"

namespace phtt::core {
namespace {

/// A control that a fit has not seen: its outcome less the shared part, and that fit's basis.
struct HeldOut {
  Vec own;
  Mat basis;
};

class ParametricBootstrap {
 public:
  ParametricBootstrap(const Study& study, const OutcomeModel& model)
      : study_(study),
        model_(model),
        residuals_(model.effects(study.controls)),
        treated_effects_(model.effects(study.treated)) {}

  HeldOut hold_out(Random& random) const {
    const Index count = count_of(study_.controls);
    const Index out = random.below(count);
    Positions others(count);
    for (Index& unit : others) unit = study_.controls[(out + 1 + random.below(count - 1)) % count];
    const OutcomeModel refit = converged(model_.refit(others));
    const Index unit = study_.controls[out];
    return {study_.y.col(unit) - refit.shared_part({unit}), refit.basis()};
  }

  /// T x m: the effects that are estimated from a simulated panel in which there are none.
  Mat draw(Random& random, const std::vector<HeldOut>& pool) const {
    const Index count = count_of(study_.controls);
    Positions units(count);
    Mat outcomes(study_.y.rows(), count);
    for (Index k = 0; k < count; ++k) {
      const Index drawn = random.below(count);
      units[k] = study_.controls[drawn];
      outcomes.col(k) =
          study_.y.col(units[k]) - residuals_.col(drawn) + residuals_.col(random.below(count));
    }
    const OutcomeModel refit = converged(model_.refit(units, &outcomes));
    Mat own =
        columns_at(study_.y, study_.treated) - treated_effects_ - refit.shared_part(study_.treated);
    for (Index k = 0; k < own.cols(); ++k)
      own.col(k) += errors_of(k, pool[random.below(count_of(pool))]);
    Mat effects = own - refit.regressions(study_.treated).fitted(own);
    if (!effects.allFinite()) fail("a treated unit's loadings are not determined");
    return effects;
  }

 private:
  static OutcomeModel converged(OutcomeModel refit) {
    if (!refit.estimate().converged()) fail("the refit did not converge");
    return refit;
  }

  /// A held-out control's prediction errors, with the timing and the variance of treated unit k.
  Vec errors_of(Index k, const HeldOut& control) const {
    const Vec use = study_.untreated.col(study_.treated[k]);
    const Vec errors = control.own - SeriesRegressions(control.basis, use).fitted(control.own);
    const double size = errors.cwiseProduct(use).norm();
    return errors * (size > 0 ? treated_effects_.col(k).cwiseProduct(use).norm() / size : 0);
  }

  const Study& study_;
  const OutcomeModel& model_;
  Mat residuals_;
  Mat treated_effects_;
};

/// The results of those draws that could be fitted. Throws if under half could.
template <class Result, class Draw>
std::vector<Result> successful_draws(const char* stage, Index draws, double work,
                                     const Draw& draw) {
  std::vector<Result> results(draws);
  const Replicates all(stage, draws, work, [&](Index b) {
    results[b] = draw(b);
    return true;
  });
  std::vector<Result> kept;
  for (const Index b : all.with(Replicates::Outcome::converged))
    kept.push_back(std::move(results[b]));
  if (count_of(kept) < std::max<Index>(2, draws / 2)) {
    fail("most draws of the parametric bootstrap failed, as ",
         all.why_failed(all.with(Replicates::Outcome::failed).front()),
         "; use fewer factors, or inference='jackknife'");
  }
  return kept;
}

}  // namespace

EffectErrors leave_out_errors(const Study& study, const OutcomeModel& model,
                              const Averages& averages, Index most_groups) {
  std::vector<Positions> units;  // The treated come first, so that they fall into different groups.
  for (const Positions* kind : {&study.treated, &study.controls}) {
    for (const Index unit : *kind) units.push_back({unit});
  }
  const Positions fitted = model.units();
  const Mat whole = model.effects(study.treated);
  const auto without = [&](const Positions& group) {
    std::vector<bool> is_out(study.y.cols());
    for (const Index unit : group) is_out[unit] = true;
    Positions rest;
    std::copy_if(fitted.begin(), fitted.end(), std::back_inserter(rest),
                 [&](Index unit) { return !is_out[unit]; });
    Mat effects = whole;
    bool converged = true;
    if (rest.size() < fitted.size()) {
      const OutcomeModel refit = model.refit(rest);
      converged = refit.estimate().converged();
      effects = refit.effects(study.treated);
    }
    for (Index k = 0; k < effects.cols(); ++k) {
      if (is_out[study.treated[k]]) effects.col(k).setConstant(kNaN);
    }
    return Replicate{averages.of(effects), converged};
  };
  const JackknifePlan plan{
      *study.given,       Side::units,  at_most_groups(units, most_groups),
      model.refit_work(), std::nullopt, "Use fewer factors, or inference='none'",
      "use fewer factors"};
  EffectErrors result{{}, count_of(plan.groups), {}};
  result.errors = jackknife_errors(plan, without, result.warnings);
  for (Index a = 0; a < averages.size(); ++a) {
    if (averages.rests_on_one_unit(a)) result.errors[a] = kNaN;
  }
  if (std::isnan(result.errors[0])) {
    warn(result.warnings, Code::one_treated_unit,
         "the effect rests on one unit, so the jackknife gives no standard error; the parametric "
         "bootstrap does, on a full panel with factors from the never-treated units");
  }
  return result;
}

EffectErrors parametric_errors(const Study& study, const OutcomeModel& model,
                               const Averages& averages, Index draws, std::uint64_t seed) {
  const ParametricBootstrap bootstrap(study, model);
  const auto pool =
      successful_draws<HeldOut>("held-out controls", draws, model.refit_work(), [&](Index b) {
        Random random(seed, 2 * b);
        return bootstrap.hold_out(random);
      });
  const auto kept = successful_draws<Vec>("draws", draws, model.refit_work(), [&](Index b) {
    Random random(seed, 2 * b + 1);
    return averages.of(bootstrap.draw(random, pool));
  });
  Mat replicates(averages.size(), count_of(kept));
  for (Index b = 0; b < replicates.cols(); ++b) replicates.col(b) = kept[b];
  EffectErrors result{row_deviations(replicates), count_of(kept), {}};
  if (const Index skipped = 2 * draws - count_of(pool) - count_of(kept); skipped > 0) {
    warn(result.warnings, Code::failed_refits, skipped, " of the bootstrap's ", 2 * draws,
         " refits failed or did not converge, and were left out");
  }
  return result;
}

}  // namespace phtt::core
