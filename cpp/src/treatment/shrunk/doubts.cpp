#include "treatment/shrunk/doubts.hpp"

#include "linalg/products.hpp"
#include "treatment/method.hpp"

namespace phtt::core {
namespace {

constexpr double kMisfitLevel = 1e-3;
/// The squared bias from loadings that lie one standard deviation out may be this share of a unit's
/// prediction variance. Nearly all simulated panels with smooth factors exceed it, and few others.
constexpr double kMostBiasShare = 0.2;
/// If the slopes add this share to the variance, a 95% interval without them covers 92%.
constexpr double kMostSlopeShare = 0.25;

/// The ATT is the sum over the treated units of a_i' r_i, where a_i = O C_i w_i.
struct Contrasts {
  Contrasts(const HiddenCells& hidden, const Mat& shares)
      : values(Mat::Zero(shares.rows(), shares.cols())) {
    for (Index g = 0; g < count_of(hidden.patterns()); ++g) {
      const auto& [cells, units] = hidden.patterns()[g];
      const Mat found = product(hidden.covariance(g), rows_at(columns_at(shares, units), cells));
      for (Index k = 0; k < found.cols(); ++k) {
        for (Index a = 0; a < found.rows(); ++a) values(cells[a], units[k]) = found(a, k);
      }
    }
    variance = inner(values, shares);
    values = product(hidden.precision(), values);
  }

  Vec total() const { return product(values, Vec::Ones(values.cols())); }

  Mat values;       ///< The a_i.
  double variance;  ///< Of the ATT, if the model were known and all units had its variance.
};

double bias_share(const Contrasts& contrasts, const Mat& factors, const Mat& shares) {
  const double per_unit = shares.colwise().sum().squaredNorm();
  return cross(factors, contrasts.total()).squaredNorm() * per_unit / contrasts.variance;
}

// A smooth factor can pass for persistent errors. So where white noise fits nearly as well, its
// factors are the ones to judge.
bool leans_on_prior(const DonorFit& fit, const UnitPaths& treated, const Contrasts& contrasts,
                    const Mat& shares) {
  if (!fit.with_white_noise) return bias_share(contrasts, treated.factors, shares) > kMostBiasShare;
  HiddenCells hidden = treated.hidden;
  hidden.set_precision(fit.with_white_noise->precision());
  return bias_share({hidden, shares}, fit.with_white_noise->factors(), shares) > kMostBiasShare;
}

bool slopes_matter(const Study& study, const DonorFit& fit, const UnitPaths& treated,
                   const Contrasts& contrasts, const Mat& shares) {
  Vec leverage = -cross(fit.regressor_means, contrasts.total());
  for (Index p = 0; p < leverage.size(); ++p) {
    leverage[p] +=
        inner(contrasts.values, where_positive(treated.present + shares, study.of_treated.x[p]));
  }
  const double others = contrasts.variance * treated.sizes.mean() *
                        (1 + real(shares.cols()) / real(fit.paths.cols()));
  return inner(leverage, product(fit.slope_covariance, leverage)) > kMostSlopeShare * others;
}

}  // namespace

Warnings doubts_of(const Study& study, const DonorFit& fit, const UnitPaths& treated,
                   const Counterfactual& result) {
  Warnings warnings;
  if (fit.exact) return warnings;
  const bool few = count_of(study.controls) < kEnoughControls;
  if (few || result.factors_from == FactorsFrom::untreated) {
    warn(warnings, Code::few_controls,
         few ? text("fewer than ", kEnoughControls, " units are never treated")
             : "the model learns from the treated units too",
         ", so the intervals may be too short, and the effect is biased if the treated units' "
         "trends are unlike the others'; look at placebo()");
  }
  // The test takes the units to be independent, and the errors of clusters allow for such patterns.
  if (study.clusters.empty() && treated.misfit_pvalue(fit.paths.cols()) < kMisfitLevel) {
    warn(warnings, Code::unexplained_pattern,
         "before treatment, the treated units share a pattern that the other units do not explain, "
         "so the effect may be biased and its interval too short; look at placebo(), and compare "
         "with method='least-squares'");
  }
  const Mat shares = study.target_shares(study.of_treated.y - treated.offsets);
  const Contrasts contrasts(treated.hidden, shares);
  if (leans_on_prior(fit, treated, contrasts, shares)) {
    warn(warnings, Code::leans_on_prior,
         "the untreated periods say little about the treated units' loadings, so the effect "
         "assumes that those are like the other units'. If the treatment depends on them, it is "
         "biased and its interval too short; compare with method='least-squares'");
  }
  if (result.inference == EffectInference::analytic &&
      slopes_matter(study, fit, treated, contrasts, shares)) {
    warn(warnings, Code::slope_error_omitted,
         "the regressors change so much under treatment that the slopes' errors matter, and the "
         "analytic standard errors leave those out; use ",
         shares.cols() > 1 ? "inference='jackknife'" : "method='least-squares'");
  }
  return warnings;
}

}  // namespace phtt::core
