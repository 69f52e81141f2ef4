#include "treatment/effect_errors.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "panel/model.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// The sum of squares of each row about its mean.
Vec spread_of(const Mat& replicates) {
  Vec sums(replicates.rows());
  for (Index row = 0; row < sums.size(); ++row) {
    sums[row] = (replicates.row(row).array() - replicates.row(row).mean()).square().sum();
  }
  return sums;
}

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
    Units others(count);
    for (Index& unit : others) unit = study_.controls[(out + 1 + random.below(count - 1)) % count];
    const OutcomeModel refit = converged(model_.refit(others));
    const Index unit = study_.controls[out];
    return {refit.own_part(unit, study_.y.col(unit)), refit.basis()};
  }

  /// T x m: the effects that are estimated from a simulated panel in which there are none.
  Mat draw(Random& random, const std::vector<HeldOut>& pool) const {
    const Index count = count_of(study_.controls);
    Units units(count);
    Mat outcomes(study_.y.rows(), count);
    for (Index k = 0; k < count; ++k) {
      const Index drawn = random.below(count);
      units[k] = study_.controls[drawn];
      outcomes.col(k) =
          study_.y.col(units[k]) - residuals_.col(drawn) + residuals_.col(random.below(count));
    }
    const OutcomeModel refit = converged(model_.refit(units, &outcomes));
    Mat effects(treated_effects_.rows(), treated_effects_.cols());
    for (Index k = 0; k < effects.cols(); ++k) {
      const Index unit = study_.treated[k];
      const Vec errors = errors_of(k, pool[random.below(count_of(pool))]);
      const Vec own = refit.own_part(unit, study_.y.col(unit) - treated_effects_.col(k) + errors);
      effects.col(k) = own - refit.regression_of(unit).fitted(own).col(0);
    }
    if (!effects.allFinite()) fail("a treated unit's loadings are not determined");
    return effects;
  }

 private:
  static OutcomeModel converged(OutcomeModel refit) {
    if (!refit.fit().converged()) fail("the refit did not converge");
    return refit;
  }

  /// A held-out control's prediction errors, with the timing and the variance of treated unit k.
  Vec errors_of(Index k, const HeldOut& control) const {
    const Vec use = study_.untreated.col(study_.treated[k]);
    const Vec errors =
        control.own - MaskedRegression(control.basis, use).fitted(control.own).col(0);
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
  std::vector<std::string> failures(draws);
  parallel_stage(stage, draws, work * real(draws), [&](Index b) {
    try {
      results[b] = draw(b);
    } catch (const InvalidInput& error) {
      failures[b] = error.what();
    }
  });
  std::vector<Result> kept;
  for (Index b = 0; b < draws; ++b) {
    if (failures[b].empty()) kept.push_back(std::move(results[b]));
  }
  if (count_of(kept) < std::max<Index>(2, draws / 2)) {
    fail("most draws of the parametric bootstrap failed, as ",
         *std::max_element(failures.begin(), failures.end()),
         "; use fewer factors, or inference='jackknife'");
  }
  return kept;
}

}  // namespace

EffectErrors jackknife_errors(const Study& study, const OutcomeModel& model,
                              const Averages& averages, Index most_groups) {
  Units all = study.treated;  // First, so that they fall into different groups.
  all.insert(all.end(), study.controls.begin(), study.controls.end());
  const Index groups = std::min(count_of(all), most_groups);
  std::vector<Index> group_of(study.y.cols());
  for (Index k = 0; k < count_of(all); ++k) group_of[all[k]] = k % groups;

  const Mat whole = model.effects(study.treated);
  Mat replicates(averages.size(), groups);
  std::vector<std::string> failures(groups);
  std::atomic<Index> stopped{0};
  parallel_stage("refits without units", groups, model.work() * real(groups), [&](Index g) {
    Units rest = model.units();
    rest.erase(std::remove_if(rest.begin(), rest.end(), [&](Index i) { return group_of[i] == g; }),
               rest.end());
    try {
      Mat effects = whole;
      if (rest.size() < model.units().size()) {
        const OutcomeModel refit = model.refit(rest);
        if (!refit.fit().converged()) ++stopped;
        effects = refit.effects(study.treated);
      }
      for (Index k = g; k < effects.cols(); k += groups) effects.col(k).setConstant(kNaN);
      replicates.col(g) = averages.of(effects);
    } catch (const InvalidInput& error) {
      failures[g] = error.what();
    }
  });
  for (Index g = 0; g < groups; ++g) {
    if (failures[g].empty()) continue;
    fail("the jackknife cannot leave out unit ", label(study.panel, Side::units, all[g]),
         ", as then ", failures[g], ". Use fewer factors, or inference='none'");
  }

  EffectErrors result{
      (spread_of(replicates) * (real(groups - 1) / real(groups))).cwiseSqrt(), groups, {}};
  for (Index a = 0; a < averages.size(); ++a) {
    if (averages.rests_on_one_unit(a)) result.errors[a] = kNaN;
  }
  if (std::isnan(result.errors[0])) {
    result.warnings.push_back(
        {Warning::Kind::inference,
         "the effect rests on one unit, so the jackknife gives no standard error; the parametric "
         "bootstrap does, on a full panel with factors from the never-treated units"});
  }
  if (stopped > 0) {
    result.warnings.push_back(
        {Warning::Kind::convergence,
         text(stopped.load(), " of the jackknife's ", groups,
              " refits did not converge, so its errors may be off; use fewer factors")});
  }
  return result;
}

EffectErrors parametric_errors(const Study& study, const OutcomeModel& model,
                               const Averages& averages, Index draws, std::uint64_t seed) {
  const ParametricBootstrap bootstrap(study, model);
  const auto pool =
      successful_draws<HeldOut>("held-out controls", draws, model.work(), [&](Index b) {
        Random random(seed, 2 * b);
        return bootstrap.hold_out(random);
      });
  const auto kept = successful_draws<Vec>("draws", draws, model.work(), [&](Index b) {
    Random random(seed, 2 * b + 1);
    return averages.of(bootstrap.draw(random, pool));
  });
  Mat replicates(averages.size(), count_of(kept));
  for (Index b = 0; b < replicates.cols(); ++b) replicates.col(b) = kept[b];
  EffectErrors result{
      (spread_of(replicates) / real(count_of(kept) - 1)).cwiseSqrt(), count_of(kept), {}};
  if (const Index skipped = 2 * draws - count_of(pool) - count_of(kept); skipped > 0) {
    result.warnings.push_back(
        {Warning::Kind::inference, text(skipped, " of the bootstrap's ", 2 * draws,
                                        " refits failed or did not converge, and were left out")});
  }
  return result;
}

}  // namespace phtt::core
