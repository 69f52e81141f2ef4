#include "treatment/least_squares/parametric_errors.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "resampling/replicates.hpp"
#include "support/random.hpp"
#include "treatment/method.hpp"

namespace phtt::core {
namespace {

/// With fewer treated units the bootstrap is the default: the first for the controls of a full
/// panel, and the second otherwise, where it is slower.
constexpr Index kEnoughTreated = 10;
constexpr Index kEnoughTreatedWithGaps = 5;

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
         ". Use method='shrunk', or inference='jackknife'");
  }
  return kept;
}

/// Fills each gap with the residual of the next unit that has the period, scaled to the own size.
/// So a run of gaps mostly comes from one unit, and keeps its serial correlation.
Mat with_gaps_filled(const Mat& residuals) {
  const Index count = residuals.cols();
  const Mat present = (!residuals.array().isNaN()).cast<double>();
  const Vec sizes = (where_positive(present, residuals).colwise().squaredNorm().array() /
                     present.colwise().sum().array())
                        .sqrt();
  Mat filled = residuals;
  for (Index i = 0; i < count; ++i) {
    for (Index t = 0; t < filled.rows(); ++t) {
      for (Index step = 1; step < count && std::isnan(filled(t, i)); ++step) {
        const Index j = (i + step) % count;
        filled(t, i) = residuals(t, j) * (sizes[j] > 0 ? sizes[i] / sizes[j] : 0);
      }
      if (std::isnan(filled(t, i))) filled(t, i) = 0;
    }
  }
  return filled;
}

}  // namespace

EffectInference default_inference(const Study& study, FactorsFrom source, Index d) {
  const Index treated = count_of(study.treated);
  // With few controls to draw, it serves only one treated unit, for which the jackknife cannot.
  const bool can_draw = count_of(study.controls) >= (treated == 1 ? 2 : kEnoughControls);
  const bool few = source == FactorsFrom::never_treated && study.full()
                       ? treated < kEnoughTreated
                       : treated < kEnoughTreatedWithGaps && can_draw;
  const bool have_residuals = study.treated_with_under(d + study.known.units.cols() + 1).empty();
  return few && have_residuals && study.clusters.empty() ? EffectInference::parametric
                                                         : EffectInference::jackknife;
}

/// Makes the refits. A resampled control keeps its own gaps, but lends a whole path of residuals.
class ParametricErrors::Simulator {
 public:
  Simulator(const ParametricErrors& errors, const OutcomeModel& model)
      : errors_(errors), study_(*errors.study_), model_(model) {
    const CommonModel& common = model.common();
    const Mat own = common.coefficients(study_.columns(study_.controls));
    for (Index k = 0; k < own.rows(); ++k) {
      const Index unit = study_.controls[k];
      if (study_.untreated_cells(unit) > own.cols() && !own.row(k).hasNaN())
        controls_.push_back(unit);
    }
    if (count_of(controls_) < 2) {
      fail(
          "the parametric bootstrap needs at least 2 units that are never treated; use "
          "method='shrunk', or inference='jackknife'");
    }
    const UnitColumns columns = study_.columns(controls_);
    residuals_ = with_gaps_filled(common.effects(columns));
    own_paths_ = outer(common.basis, common.coefficients(columns)) + residuals_;
    add_outer(own_paths_, common.period_effects, columns.known_loadings);
    if (model.units().size() > study_.controls.size()) fitted_treated_ = study_.treated;
  }

  Index controls() const { return count_of(controls_); }

  HeldOut hold_out(Random& random) const {
    const Index out = random.below(controls());
    Positions units(controls());
    for (Index& unit : units)
      unit = controls_[(out + 1 + random.below(controls() - 1)) % controls()];
    units.insert(units.end(), fitted_treated_.begin(), fitted_treated_.end());
    const CommonModel refit = checked(model_.refit(units));
    const UnitColumns unit = study_.columns({controls_[out]});
    // In a gap, the regressors may be missing too, so their part is taken to be right.
    Vec in_gaps = own_paths_.col(out).array() + (model_.common().intercept - refit.intercept);
    add_outer(in_gaps, refit.period_effects, unit.known_loadings, -1);
    const Vec own = unit.y - refit.shared_part(unit);
    Mat known = unit.untreated;
    refit.add_categories(unit, 0, known);
    if ((unit.untreated.array() > 0 && known.array().isNaN()).any())
      fail("no other control had the levels of the one held out");
    return {(unit.untreated.array() > 0).select(own, in_gaps), refit.basis};
  }

  Draw draw(Random& random) const {
    Positions units(controls());
    Mat outcomes(study_.periods(), controls());
    for (Index k = 0; k < controls(); ++k) {
      const Index drawn = random.below(controls());
      units[k] = controls_[drawn];
      outcomes.col(k) =
          study_.y.col(units[k]) - residuals_.col(drawn) + residuals_.col(random.below(controls()));
    }
    Positions lenders(study_.treated.size());
    for (Index& lender : lenders) lender = random.below(count_of(errors_.pool_));
    if (!fitted_treated_.empty()) {
      units.insert(units.end(), fitted_treated_.begin(), fitted_treated_.end());
      const Mat treated = errors_.simulated_treated(lenders);
      outcomes = side_by_side(outcomes, (errors_.measured_.array() > 0).select(treated, kNaN));
    }
    CommonModel refit = checked(model_.refit(units, &outcomes));
    Mat of_treated = errors_.fitted_;
    refit.add_categories(study_.of_treated, 0, of_treated);
    if (of_treated.array().isNaN().count() > errors_.fitted_.array().isNaN().count())
      fail("no control that was drawn had some treated unit's levels");
    return {std::move(refit), std::move(lenders)};
  }

 private:
  CommonModel checked(CommonModel refit) const {
    if (!refit.converged) fail("the refit did not converge");
    if (refit.unknown_periods() != model_.common().unknown_periods())
      fail("a period had too few untreated units");
    return refit;
  }

  const ParametricErrors& errors_;
  const Study& study_;
  const OutcomeModel& model_;
  Positions controls_;  ///< Those that have residuals.
  Positions fitted_treated_;
  Mat residuals_;
  Mat own_paths_;  ///< The outcomes less the intercept and the regressors' part, without gaps.
};

ParametricErrors::ParametricErrors(StudyPtr study, const OutcomeModel& model, Index draws,
                                   std::uint64_t seed, Warnings& warnings)
    : study_(std::move(study)), coefficients_(model.common().basis.cols()) {
  const UnitColumns& treated = study_->of_treated;
  const Mat effects = model.common().effects(treated);
  fitted_ = treated.y - effects;
  measured_ = effects.array().isNaN().select(0, treated.untreated);
  sizes_ = where_positive(measured_, effects).colwise().norm();

  const Simulator simulator(*this, model);
  controls_ = simulator.controls();
  pool_ = successful_draws<HeldOut>("held-out controls", draws, model.refit_work(), [&](Index b) {
    Random random(seed, 2 * b);
    return simulator.hold_out(random);
  });
  draws_ = successful_draws<Draw>("draws", draws, model.refit_work(), [&](Index b) {
    Random random(seed, 2 * b + 1);
    return simulator.draw(random);
  });
  if (controls_ < kEnoughControls) {
    warn(warnings, Code::few_controls, "the parametric bootstrap draws from only ", controls_,
         " units that are never treated, so its intervals may be too short");
  }
  if (const Index skipped = 2 * draws - count_of(pool_) - count_of(draws_); skipped > 0) {
    warn(warnings, Code::failed_refits, skipped, " of the bootstrap's ", 2 * draws,
         " refits failed or did not converge, and were left out");
  }
}

// A unit gets a held-out control's prediction errors, with its own timing and variance.
Mat ParametricErrors::simulated_treated(const Positions& lenders) const {
  Mat outcomes = fitted_;
  for (Index k = 0; k < outcomes.cols(); ++k) {
    const HeldOut& control = pool_[lenders[k]];
    const Vec errors =
        control.own - SeriesRegressions(control.basis, measured_.col(k)).fitted(control.own);
    const double size = where_positive(measured_.col(k), errors).norm();
    add_scaled(outcomes.col(k), errors, size > 0 ? sizes_[k] / size : 0);
  }
  return outcomes;
}

Variances ParametricErrors::of(const Averages& averages, Index joint) const {
  Mat replicates(count_of(averages), draws());
  const double work = (1e4 * real(fitted_.cols()) + 100 * real(fitted_.size())) * real(draws());
  parallel_for(draws(), work, [&](Index b) {
    checkpoint();
    UnitColumns treated = study_->of_treated;
    treated.y = simulated_treated(draws_[b].lenders);
    const Mat effects = draws_[b].refit.effects(treated);
    for (Index a = 0; a < replicates.rows(); ++a) replicates(a, b) = averages[a].of(effects);
  });
  Variances found = spread_of(std::move(replicates), 1 / real(draws() - 1), joint);
  // The sizes of the errors are estimated from the treated units' residuals, by Satterthwaite's
  // formula, and their shapes from the controls.
  const Positions units = all_positions(fitted_.cols());
  for (Index a = 0; a < count_of(averages); ++a) {
    double squares = 0;
    double doubt = 0;
    for (const auto& [k, share] : averages[a].shares_by(units, fitted_.rows())) {
      squares += share * share;
      doubt += std::pow(share, 4) / (measured_.col(k).sum() - real(coefficients_));
    }
    found.df[a] = std::min(squares * squares / doubt, real(controls_ - 1));
  }
  found.df_for_normal = kDfForNormal;
  return found;
}

}  // namespace phtt::core
