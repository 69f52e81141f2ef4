#include "estimators/kss/kss_fit.hpp"

#include <utility>

#include "criteria/criterion_table.hpp"
#include "estimators/kss/solvers.hpp"
#include "panel/gapped/coverage.hpp"
#include "panel/identification.hpp"

namespace phtt::core {
namespace {

/// The eigenbasis of uneven knots takes O(T^3), and a spline for each unit O(nT). The first is
/// quicker up to about T^2 = n times this.
constexpr Index kSquaredPeriodsPerUnit = 200;

bool suits_eigenbasis(const Sample& kept, const Vec& knots) {
  const Model& model = kept.model;
  return kept.full() && (kept.moments || is_even(knots) ||
                         model.periods * model.periods <= kSquaredPeriodsPerUnit * model.units);
}

/// Only the units and periods that have no cell at all are dropped.
std::pair<SamplePtr, Selection> with_cells(const SamplePtr& sample) {
  require_two_by_two(sample->model);
  if (sample->full()) return {sample, {}};
  Selection selection = Coverage(*sample).select(0);
  return {kept_part(sample, selection), std::move(selection)};
}

/// The parameters of the estimate's model at any spar, on a part of its kept cells. `spline` is
/// that of the estimate's knots, if it is at hand.
Vec params_on(const SamplePtr& part, const Estimate& original, double spar,
              const std::optional<Spline>& spline) {
  const SamplePtr kept = with_cells(part).first;
  const auto smoothing = original.dimension() > 0 ? std::optional(spar) : std::nullopt;
  if (spline && kept->model.periods == spline->periods())
    return balanced_kss_params(*source_of(*kept), *spline, smoothing);
  return gapped_kss_params(
      *kept, rows_at(original.knots(), kept->positions_in(*original.kept).periods), smoothing);
}

std::optional<Spline> spline_of(const Estimate& estimate) {
  return estimate.gapped ? std::nullopt : std::optional<Spline>(estimate.knots());
}

class KssFitter final : public Fitter {
 public:
  /// `spline`, if given, is that of the refits.
  explicit KssFitter(KssOptions options, std::optional<Spline> spline = std::nullopt)
      : options_(std::move(options)), spline_(std::move(spline)) {
    rule_of(options_.dim_criterion, "dim_criterion");
    require_level(options_.level);
    require_spar(options_.spar);
    if (options_.cv && options_.spar) fail("cv chooses spar, so give only one of the two");
  }

  Estimate fit(const SamplePtr& sample, const Request& request) const override {
    KssOptions options = options_;
    options.factor_dim = request.factor_dim;
    const Index periods = sample->model.periods;
    if (options.times && !are_times(*options.times, periods))
      fail("times needs one finite, rising value for each of the ", periods, " periods");
    auto [kept, selection] = with_cells(sample);
    if (options.cv) require_cross_validation(*kept, "cv=True");
    const Vec knots = knots_at(options.times, kept_positions(periods, selection.dropped.periods));
    const auto solve = [&](const CrossProductSource& source, Index d_max) {
      return fit_balanced_kss(source, Spline(knots), options, d_max);
    };
    Estimate estimate = options.cv || suits_eigenbasis(*kept, knots)
                            ? solve_full(kept, options, solve)
                            : fit_gapped_kss(kept, knots, options);
    estimate.settings.times = std::move(options.times);
    estimate.selection = std::move(selection);
    estimate.whole = sample;
    return estimate;
  }

  Estimate refit(const SamplePtr& part, const Estimate& original, Needs needs) const override {
    if (needs == Needs::everything) {
      KssOptions options = options_;
      options.times =
          to_vector(rows_at(original.knots(), part->positions_in(*original.kept).periods));
      return KssFitter(options).fit(part, same_model_as(original));
    }
    Estimate estimate;
    estimate.model = part->model;
    estimate.params = params_on(part, original, original.spar.value(), spline_);
    return estimate;
  }

 private:
  KssOptions options_;
  std::optional<Spline> spline_;
};

}  // namespace

void refuse_absorbed(const Model& model, std::optional<Index> absorbed) {
  if (!absorbed) return;
  fail_unidentified(
      {*absorbed},
      text(
          "regressor '", model.names[*absorbed + 1],
          "' is absorbed by the spline: within each unit it is constant or a straight line in time",
          *absorbed > 0 ? ", given the regressors before it" : "",
          "; remove it, or use eup. Dummies for periods or units belong in additive_effects"));
}

double default_spar(Estimate& estimate, const GcvChoice& choice) {
  estimate.iterations = choice.iterations;
  if (!choice.converged) {
    estimate.status = Status::iteration_limit;
    warn(estimate.warnings, Code::spar_unsettled, "the search for spar did not settle in ",
         choice.iterations, " iterations; give spar, or a larger convergence");
  }
  return kUndersmoothing * choice.spar;
}

void require_cross_validation(const Sample& kept, const char* what) {
  if (kept.moments) {
    fail(
        "cross-validation leaves out single units, which moments cannot give; choose spar with "
        "cv=True on a Panel of some of the units, and pass it as spar");
  }
  if (kept.full()) return;
  fail(what, " needs a full panel, but this one has ",
       kept.model.cells < kept.model.periods * kept.model.units ? "gaps" : "weights",
       "; let GCV choose spar, as it does by default, or give spar");
}

Vec params_at_spar(const Estimate& estimate, double spar) {
  require_spar(spar);
  return params_on(estimate.kept, estimate, spar, spline_of(estimate));
}

std::unique_ptr<Fitter> kss_fitter(KssOptions options) {
  return std::make_unique<KssFitter>(std::move(options));
}

std::unique_ptr<Fitter> kss_fitter(const Estimate& original) {
  KssOptions options;
  options.spar = original.spar;
  return std::make_unique<KssFitter>(options, spline_of(original));
}

}  // namespace phtt::core
