#include <utility>

#include "criteria/chooser.hpp"
#include "criteria/components.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/solvers.hpp"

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

Index capped_dimension(Estimate& estimate, Index chosen) {
  const Model& model = estimate.model;
  if (chosen <= model.max_factor_dim()) return chosen;
  warn(estimate.warnings, Code::capped_dimension, rule_of(estimate.settings.criterion).name,
       " finds ", chosen, " factors, which would leave no degrees of freedom; the fit uses ",
       model.max_factor_dim());
  return model.max_factor_dim();
}

}  // namespace

Vec balanced_kss_params(const CrossProductSource& source, const Spline& spline,
                        std::optional<double> spar) {
  if (!spar) return source.coordinates().params(least_squares(source.variable_gram()));
  const Mat spectrum = source.spectrum(spline);
  refuse_absorbed(source.model(), absorbed_by_spline(spectrum, source));
  return source.coordinates().params(
      least_squares(weighted_products(spectrum, rough_weights(spline, *spar))));
}

Estimate fit_balanced_kss(const CrossProductSource& source, const Spline& spline,
                          const KssOptions& options, Index d_max) {
  const Model& model = source.model();
  Estimate estimate = blank_kss_estimate(model, options, d_max);
  const Mat spectrum = source.spectrum(spline);

  const std::optional<Index> absorbed = absorbed_by_spline(spectrum, source);
  if (options.factor_dim != 0) refuse_absorbed(model, absorbed);
  // Without factors the spline is not used, and the OLS residual's spar is reported.
  const double spar =
      options.spar ? *options.spar
      : absorbed   ? kUndersmoothing * gcv_spar(spline, spectrum.col(0))
                   : default_spar(estimate, alternate_gcv(spline, spectrum, options.convergence));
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
  const Mat meat = weighted_products(spectrum, rough.cwiseAbs2()).bottomRightCorner(p, p);
  set_uncorrected(estimate, source.summary(), source.coordinates(), slopes,
                  sandwich(bread_from(products), meat), projection.ssr);
  set_effects(estimate, source.summary());
  return estimate;
}

}  // namespace phtt::core
