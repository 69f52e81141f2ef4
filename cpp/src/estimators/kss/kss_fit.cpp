#include "estimators/kss/kss_fit.hpp"

#include <utility>

#include "criteria/chooser.hpp"
#include "criteria/components.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/slopes.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/identification.hpp"

namespace phtt::core {
namespace {

/// W and the smoothed principal components for one value of spar.
class Smoothing {
 public:
  Smoothing(const CrossProductSource& source, const Spline& spline, const Mat& spectrum,
            double spar)
      : source_(source),
        spline_(spline),
        spar_(spar),
        w_(source.coordinates().residual(
            least_squares(weighted_products(spectrum, rough_weights(spline, spar))))),
        rotated_(source, spline, w_),
        components_(rotated_, spline, spar) {}

  Index choose_dimension(const Settings& settings) const {
    const DimOptions options = own_criterion(settings);
    const CriterionRule& rule = rule_of(settings.criterion);
    if (rule.family == CriterionFamily::sequential_test) {
      return components_
          .test(rule.exact_traces, options.level, options.sig2_hat, 0, source_.model().rank() - 1,
                source_.coordinates().rounding_ss())
          .dimension;
    }
    return required_choice(apply_criteria(source_, w_, source_.model().rank(), options));
  }

  /// Sets the factors, and returns the projection of W on them.
  Projection project(Estimate& estimate, Index d) const {
    const Mat vectors = components_.vectors(d);
    estimate.parts.factors = spline_.unrotate(vectors);
    estimate.loading_weights = spline_.unrotate(spline_.kept(spar_).asDiagonal() * vectors);
    return source_.project(Side::periods, w_, estimate.parts.factors, estimate.loading_weights);
  }

 private:
  const CrossProductSource& source_;
  const Spline& spline_;
  double spar_;
  Combination w_;
  RotatedResidual rotated_;
  SmoothedComponents components_;
};

/// The first regressor that is, given those before it, a straight line in time within each unit.
std::optional<Index> absorbed_by_spline(const Mat& spectrum, const CrossProductSource& source) {
  const Index regressors = source.model().regressors();
  Vec curved = Vec::Ones(spectrum.rows());
  curved.head(Spline::kLines).setZero();
  return source.coordinates().exhausted_regressor(
      weighted_products(spectrum, curved).bottomRightCorner(regressors, regressors));
}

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

double default_spar(Estimate& estimate, const Spline& spline, const Mat& spectrum,
                    double tolerance) {
  const GcvChoice choice = alternate_gcv(spline, spectrum, tolerance);
  estimate.iterations = choice.iterations;
  if (!choice.converged) {
    estimate.status = Status::iteration_limit;
    warn(estimate.warnings, Code::spar_unsettled, "the search for spar did not settle in ",
         choice.iterations, " iterations; give spar, or a larger convergence");
  }
  return kUndersmoothing * choice.spar;
}

Index capped_dimension(Estimate& estimate, Index chosen) {
  const Model& model = estimate.model;
  if (chosen <= model.max_factor_dim()) return chosen;
  warn(estimate.warnings, Code::capped_dimension, rule_of(estimate.settings.criterion).name,
       " finds ", chosen, " factors, which would leave no degrees of freedom; the fit uses ",
       model.max_factor_dim());
  return model.max_factor_dim();
}

/// The parameters at a given spar, without estimating the factors.
Vec kss_params(const CrossProductSource& source, const Spline& spline, double spar, Index d) {
  if (d == 0) return source.coordinates().params(least_squares(source.variable_gram()));
  const Mat spectrum = source.spectrum(spline);
  refuse_absorbed(source.model(), absorbed_by_spline(spectrum, source));
  return source.coordinates().params(
      least_squares(weighted_products(spectrum, rough_weights(spline, spar))));
}

Estimate fit_kss(const CrossProductSource& source, const KssOptions& options, Index d_max) {
  const Model& model = source.model();
  Estimate estimate = blank_estimate(Estimator::kss, model, options, d_max);
  estimate.settings.criterion = options.dim_criterion;
  estimate.settings.level = options.level;
  const Spline spline(model.periods);
  const Mat spectrum = source.spectrum(spline);

  const std::optional<Index> absorbed = absorbed_by_spline(spectrum, source);
  if (options.factor_dim != 0) refuse_absorbed(model, absorbed);
  // Without factors the spline is not used, and the OLS residual's spar is reported.
  const double spar = options.spar ? *options.spar
                      : absorbed   ? kUndersmoothing * gcv_spar(spline, spectrum.col(0))
                                   : default_spar(estimate, spline, spectrum, options.convergence);
  estimate.spar = spar;

  std::optional<Smoothing> smoothing;
  Index d = 0;
  if (options.factor_dim != 0) {
    smoothing.emplace(source, spline, spectrum, spar);
    d = options.factor_dim
            ? *options.factor_dim
            : capped_dimension(estimate, smoothing->choose_dimension(estimate.settings));
  }
  if (options.cv && d > 0) {
    estimate.spar = CrossValidation(source, spline, spectrum, d).best_spar(spar / kUndersmoothing);
    smoothing.emplace(source, spline, spectrum, *estimate.spar);
  }
  // Without factors, nothing is smoothed away, which gives OLS after removing the additive effects.
  const Vec rough = d > 0 ? rough_weights(spline, *estimate.spar) : Vec(Vec::Ones(model.periods));
  const Mat products = weighted_products(spectrum, rough);
  const Vec slopes = least_squares(products);
  const Mat& none = estimate.parts.factors = estimate.loading_weights = Mat(model.periods, 0);
  Projection projection =
      smoothing && d > 0
          ? smoothing->project(estimate, d)
          : source.project(Side::periods, source.coordinates().residual(slopes), none, none);
  estimate.parts.loadings = std::move(projection.loadings);
  estimate.loading_moments = std::move(projection.moments);
  const Index p = slopes.size();
  const Mat bread = floored_inverse(products.bottomRightCorner(p, p), kKssInverseFloor);
  const Mat meat = weighted_products(spectrum, rough.cwiseAbs2()).bottomRightCorner(p, p);
  set_uncorrected(estimate, source.summary(), source.coordinates(), slopes, sandwich(bread, meat),
                  projection.ssr);
  set_effects(estimate, source.summary());
  return estimate;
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
    require_full(*sample, "kss", "; eup takes gaps and weights");
    if (options_.cv && sample->moments) {
      fail(
          "cross-validation leaves out single units, which moments cannot give; choose spar with "
          "cv=True on a Panel of some of the units, and pass it as spar");
    }
    KssOptions options = options_;
    options.factor_dim = request.factor_dim;
    return solve_full(sample, options, [&](const CrossProductSource& source, Index d_max) {
      return fit_kss(source, options, d_max);
    });
  }

  Estimate refit(const SamplePtr& part, const Estimate& original, Needs needs) const override {
    if (needs == Needs::everything || !spline_ || spline_->periods() != part->model.periods) {
      return Fitter::refit(part, original, needs);
    }
    Estimate estimate;
    estimate.model = part->model;
    estimate.params =
        kss_params(BalancedSource(*part), *spline_, original.spar.value(), original.dimension());
    return estimate;
  }

 private:
  KssOptions options_;
  std::optional<Spline> spline_;
};

}  // namespace

std::unique_ptr<Fitter> kss_fitter(KssOptions options) {
  return std::make_unique<KssFitter>(std::move(options));
}

std::unique_ptr<Fitter> kss_fitter(const Estimate& original) {
  KssOptions options;
  options.spar = original.spar;
  return std::make_unique<KssFitter>(options, Spline(original.model.periods));
}

}  // namespace phtt::core
