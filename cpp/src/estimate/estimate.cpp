#include "estimate/estimate.hpp"

#include <cmath>

#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace phtt::core {

double leading_sign(const Eigen::Ref<const Vec>& column) {
  // Entries this close to the largest count as ties, so that rounding cannot flip the sign.
  constexpr double kSignTieTolerance = 1e-6;
  const double largest = column.cwiseAbs().maxCoeff();
  for (const double entry : column) {
    if (std::abs(entry) >= (1 - kSignTieTolerance) * largest) return std::copysign(1.0, entry);
  }
  return 1;
}

Fit blank_fit(Estimator estimator, const Model& model, const FitOptions& options, Index d_max) {
  Fit fit;
  fit.estimator = estimator;
  fit.additive_effects = model.effects;
  fit.restrict_mode = options.restrict_mode;
  fit.intercept = model.intercept;
  fit.factor_dim_estimated = !options.factor_dim;
  fit.d_max = d_max;
  fit.internal.settings.sig2_hat = options.sig2_hat;
  fit.internal.settings.convergence = options.convergence;
  return fit;
}

void set_covariance(Fit& fit, const Mat& covariance) {
  fit.cov = to_matrix(covariance);
  fit.std_errors = to_vector(covariance.diagonal().cwiseMax(0).cwiseSqrt());
}

void set_statistics(Fit& fit, const Model& model, const PanelSummary& summary, const Vec& params,
                    double ssr) {
  fit.params = to_vector(params);
  fit.nobs = model.cells;
  fit.df_resid = model.df_resid(fit.factor_dim);
  fit.ssr = ssr;
  fit.sigma2 = ssr / real(fit.df_resid);
  fit.rsquared = 1 - ssr / summary.total_ss;
}

void set_estimates(Fit& fit, const Model& model, const PanelSummary& summary,
                   const Coordinates& coordinates, const Vec& working, const Mat& inverse,
                   double ssr) {
  set_statistics(fit, model, summary, coordinates.params(working), ssr);

  // Subtracting the grand mean is the same as including a constant that is orthogonal to the other
  // regressors, so its row and column are those of the identity.
  Mat extended = Mat::Identity(count_of(fit.params), count_of(fit.params));
  extended.topLeftCorner(inverse.rows(), inverse.cols()) = inverse;
  const Mat unscaled = coordinates.covariance(extended);
  set_covariance(fit, fit.sigma2 * unscaled);
  fit.internal.fingerprint = summary.fingerprint;
  fit.internal.uncorrected.params = fit.params;
  fit.internal.uncorrected.sigma2 = fit.sigma2;
  fit.internal.uncorrected.unscaled_cov = to_matrix(unscaled);

  if (is_exact(ssr, summary, coordinates)) {
    fit.warnings.push_back({Warning::Kind::inference,
                            "the model fits the data exactly, so inference is void: standard "
                            "errors and tests reflect rounding errors alone"});
  }
}

Vec effects_of_means(const Model& model, const PanelSummary& summary, Side side,
                     const Vec& weights) {
  Mat means = summary.means_by(side);
  if (means.rows() == 0) return {};
  if (model.intercept) means.rowwise() -= summary.means.transpose();
  return product(means, weights);
}

void set_effects(Fit& fit, const Model& model, const PanelSummary& summary) {
  const Vec weights = residual_weights(to_eigen(fit.params).tail(model.regressors()));
  fit.individual_effects = to_vector(effects_of_means(model, summary, Side::units, weights));
  fit.time_effects = to_vector(effects_of_means(model, summary, Side::periods, weights));
}

void set_factors(Fit& fit, const Mat& basis, const Projection& projection, const Mat& weights) {
  const Index d = basis.cols();
  const Mat& loadings = projection.loadings;
  Vec stretch(d);
  Vec variances(d);
  for (Index l = 0; l < d; ++l) {
    const bool has_loadings = loadings.rows() > 0;
    const double mean = has_loadings ? loadings.col(l).mean() : projection.moments(0, l);
    variances[l] =
        has_loadings ? (loadings.col(l).array() - mean).square().mean() : projection.moments(1, l);
    const double spread = std::sqrt(variances[l] + mean * mean);
    const bool by_loadings = fit.restrict_mode == RestrictMode::loadings && spread > 0;
    stretch[l] =
        leading_sign(basis.col(l)) * (by_loadings ? spread : std::sqrt(real(basis.rows())));
  }
  const Vec shrink = stretch.cwiseInverse();
  fit.factor_dim = d;
  fit.factors = to_matrix(basis * stretch.asDiagonal());
  fit.loadings = to_matrix(loadings * shrink.asDiagonal());
  fit.internal.loading_weights = to_matrix(weights * shrink.asDiagonal());
  if (variances.sum() == 0) variances.setOnes();
  fit.variance_shares = to_vector(variances * (100 / variances.sum()));
}

}  // namespace phtt::core
