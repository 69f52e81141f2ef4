#include "estimators/kss/kss_fit.hpp"

#include <algorithm>

#include "criteria/chooser.hpp"
#include "criteria/components.hpp"
#include "criteria/criterion_table.hpp"
#include "estimate/estimate.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/slopes.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/identification.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// The slopes, W and the smoothed principal components for one value of spar.
class Smoothing {
 public:
  Smoothing(const CrossProductSource& source, const Spline& spline, const Mat& spectrum,
            double spar)
      : source_(source),
        spline_(spline),
        spectrum_(spectrum),
        spar_(spar),
        rough_(rough_weights(spline, spar)),
        slopes_(least_squares(weighted_products(spectrum, rough_))),
        w_(source.coordinates().residual(slopes_)),
        rotated_(source, spline, w_),
        components_(rotated_, spline, spar) {}

  Index choose_dimension(const Fit& fit) const {
    const DimOptions options = own_criterion(fit, {});
    const CriterionRule& rule = rule_of(fit.dim_criterion);
    if (rule.family == CriterionFamily::sequential_test) {
      return components_
          .test(rule.exact_traces, options.level, options.sig2_hat, 0, source_.model().rank() - 1,
                source_.coordinates().rounding_ss())
          .dimension;
    }
    return required_choice(apply_criteria(source_, w_, source_.model().rank(), options));
  }

  void fill(Fit& fit, Index d) const {
    const Mat vectors = components_.vectors(d);
    const Mat basis = spline_.unrotate(vectors);
    const Mat weights = spline_.unrotate(spline_.kept(spar_).asDiagonal() * vectors);
    const Projection projection = source_.project(Side::periods, w_, basis, weights);
    set_factors(fit, basis, projection, weights);

    const Index p = slopes_.size();
    const Mat bread = floored_inverse(weighted_products(spectrum_, rough_).bottomRightCorner(p, p),
                                      kKssInverseFloor);
    const Mat meat = weighted_products(spectrum_, rough_.cwiseAbs2()).bottomRightCorner(p, p);
    set_estimates(fit, source_.model(), source_.summary(), source_.coordinates(), slopes_,
                  sandwich(bread, meat), projection.ssr);
  }

 private:
  const CrossProductSource& source_;
  const Spline& spline_;
  const Mat& spectrum_;
  double spar_;
  Vec rough_;
  Vec slopes_;
  Combination w_;
  RotatedResidual rotated_;
  SmoothedComponents components_;
};

/// The fit without factors: OLS after removing the additive effects.
void fill_within_ols(Fit& fit, const CrossProductSource& source, const Mat& spectrum) {
  const Mat variable_gram = weighted_products(spectrum, Vec::Ones(spectrum.rows()));
  const Vec slopes = least_squares(variable_gram);
  const Mat none(source.model().size(source.side()), 0);
  const double ssr =
      source.project(source.side(), source.coordinates().residual(slopes), none, none).ssr;
  fit.factors.rows = source.model().periods;
  fit.internal.loading_weights = fit.factors;
  fit.loadings.rows = source.data(Side::periods) ? source.model().units : 0;
  set_estimates(fit, source.model(), source.summary(), source.coordinates(), slopes,
                floored_inverse(variable_gram.bottomRightCorner(slopes.size(), slopes.size()),
                                kKssInverseFloor),
                ssr);
}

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

double default_spar(Fit& fit, const Spline& spline, const Mat& spectrum, double tolerance) {
  const GcvChoice choice = alternate_gcv(spline, spectrum, tolerance);
  fit.iterations = choice.iterations;
  if (!choice.converged) {
    fit.status = Status::iteration_limit;
    fit.warnings.push_back({Warning::Kind::convergence,
                            text("the search for spar did not settle in ", choice.iterations,
                                 " iterations; give spar, or a larger convergence")});
  }
  return kUndersmoothing * choice.spar;
}

Index capped_dimension(Fit& fit, const Model& model, Index chosen) {
  if (chosen <= model.max_factor_dim()) return chosen;
  fit.warnings.push_back({Warning::Kind::inference,
                          text(rule_of(fit.dim_criterion).name, " finds ", chosen,
                               " factors, which would leave no degrees of freedom; the fit uses ",
                               model.max_factor_dim())});
  return model.max_factor_dim();
}

}  // namespace

void check_options(const KssOptions& options) {
  rule_of(options.dim_criterion, "dim_criterion");
  require_level(options.level);
  require_spar(options.spar);
  if (options.cv && options.spar) fail("cv chooses spar, so give only one of the two");
}

Vec kss_params(const CrossProductSource& source, const Spline& spline, double spar, Index d) {
  if (d == 0) return source.coordinates().params(least_squares(source.variable_gram()));
  const Mat spectrum = source.spectrum(spline);
  refuse_absorbed(source.model(), absorbed_by_spline(spectrum, source));
  return source.coordinates().params(
      least_squares(weighted_products(spectrum, rough_weights(spline, spar))));
}

Fit fit_kss(const CrossProductSource& source, const KssOptions& options, Index d_max) {
  const Model& model = source.model();
  Fit fit = blank_fit(Estimator::kss, model, options, d_max);
  fit.dim_criterion = options.dim_criterion;
  fit.internal.settings.level = options.level;
  const Spline spline(model.periods);
  const Mat spectrum = source.spectrum(spline);

  const std::optional<Index> absorbed = absorbed_by_spline(spectrum, source);
  if (options.factor_dim != 0) refuse_absorbed(model, absorbed);
  // Without factors the spline is not used, and the OLS residual's spar is reported.
  const double spar = options.spar ? *options.spar
                      : absorbed   ? kUndersmoothing * gcv_spar(spline, spectrum.col(0))
                                   : default_spar(fit, spline, spectrum, options.convergence);
  fit.spar = spar;

  std::optional<Smoothing> smoothing;
  Index d = 0;
  if (options.factor_dim != 0) {
    smoothing.emplace(source, spline, spectrum, spar);
    d = options.factor_dim ? *options.factor_dim
                           : capped_dimension(fit, model, smoothing->choose_dimension(fit));
  }
  if (options.cv && d > 0) {
    fit.spar = CrossValidation(source, spline, spectrum, d).best_spar(spar / kUndersmoothing);
    smoothing.emplace(source, spline, spectrum, *fit.spar);
  }
  if (smoothing && d > 0) {
    smoothing->fill(fit, d);
  } else {
    fill_within_ols(fit, source, spectrum);
  }
  set_effects(fit, model, source.summary());
  return fit;
}

}  // namespace phtt::core
