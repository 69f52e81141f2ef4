#include "treatment/shrunk/doubts.hpp"

#include <cmath>
#include <optional>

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
/// The treated units' variances are pulled towards the donors'. That shortens the intervals too
/// much if they are this many times the noisiest donor's.
constexpr double kMostNoiseRatio = 2.5;
/// A z statistic beyond this shows that the loadings go with the timing of treatment.
constexpr double kTimingLimit = 3;

/// The ATT under one model. It is the sum over the treated units of a_i' r_i, for a_i = O C_i w_i.
class Att {
 public:
  Att(const Study& study, const DonorFit& fit, const UnitPaths& treated) : treated_(treated) {
    const Mat effects = study.of_treated.y - treated.imputed_where_hidden();
    shares_ = study.target_shares(effects);
    estimate_ = inner(shares_, where_positive(shares_, effects));
    contrasts_.setZero(shares_.rows(), shares_.cols());
    for (Index g = 0; g < count_of(treated.hidden.patterns()); ++g) {
      const auto& [cells, units] = treated.hidden.patterns()[g];
      const Mat found =
          product(treated.hidden.covariance(g), rows_at(columns_at(shares_, units), cells));
      for (Index k = 0; k < found.cols(); ++k) {
        for (Index a = 0; a < found.rows(); ++a) contrasts_(cells[a], units[k]) = found(a, k);
      }
    }
    own_variance_ = inner(contrasts_, shares_);
    variance_ =
        own_variance_ * treated.sizes.mean() * (1 + real(shares_.cols()) / real(fit.paths.cols()));
    contrasts_ = product(treated.hidden.precision(), contrasts_);
    sensitivities_ = cross(treated.factors, contrasts_);
  }

  double estimate() const { return estimate_; }
  double rough_error() const { return treated_.scale * std::sqrt(variance_); }

  bool leans_on_prior() const {
    const double per_unit = shares_.colwise().sum().squaredNorm();
    return sensitivities_.rowwise().sum().squaredNorm() * per_unit > kMostBiasShare * own_variance_;
  }

  /// The score test of loadings that are mu + c g_i, where g_i is the ATT's slope in unit i's
  /// loadings. It counts only if the estimate of c implies a bias of a standard error.
  bool loadings_go_with_timing() const {
    const Mat weighted = sensitivities_ * treated_.sizes.cwiseInverse().asDiagonal();
    const double score = inner(weighted, cross(treated_.weighted_factors, treated_.paths));
    Mat informed(weighted.rows(), weighted.cols());
    for (Index g = 0; g < count_of(treated_.hidden.patterns()); ++g) {
      const FactorView view(treated_.hidden, g, treated_.factors, treated_.weighted_factors);
      for (const Index i : treated_.hidden.patterns()[g].units)
        set_product(informed.col(i), view.information, weighted.col(i));
    }
    const Vec total = informed.rowwise().sum();
    const Vec in_centre = product(treated_.centre_covariance, total);
    const double information = inner(informed, sensitivities_) - total.dot(in_centre);
    const double reach =
        sensitivities_.squaredNorm() - sensitivities_.rowwise().sum().dot(in_centre);
    return information > 0 && std::abs(score) > kTimingLimit * std::sqrt(information) &&
           std::abs(score / information * reach) > std::sqrt(variance_);
  }

  /// The treated units' error variance, relative to the model's.
  double noise_ratio() const {
    const Vec weights = shares_.colwise().sum().cwiseAbs2();
    return weights.dot(treated_.sizes) / weights.sum();
  }

  bool slopes_matter(const Study& study, const DonorFit& fit) const {
    Vec leverage = -cross(fit.regressor_means, contrasts_.rowwise().sum());
    const Mat used = treated_.present.cwiseProduct(study.of_treated.untreated) + shares_;
    for (Index p = 0; p < leverage.size(); ++p)
      leverage[p] += inner(contrasts_, where_positive(used, study.of_treated.x[p]));
    return inner(leverage, product(fit.slope_covariance, leverage)) > kMostSlopeShare * variance_;
  }

 private:
  const UnitPaths& treated_;
  Mat shares_;
  double estimate_ = 0;
  Mat contrasts_;      ///< The a_i.
  Mat sensitivities_;  ///< The g_i = F' a_i.
  /// In the paths' units: if the model were known and all units had its variance, and roughly with
  /// the units' own variances and the error of the period effects.
  double own_variance_ = 0;
  double variance_ = 0;
};

// A smooth factor can pass for persistent errors. So where white noise fits nearly as well, its
// factors are the ones to judge.
void warn_of_loadings(const Study& study, const DonorFit& fit, const Att& att, Warnings& warnings) {
  std::optional<UnitPaths> rival_paths;
  if (fit.with_white_noise) {
    PathModel rival = fit.model;
    rival.covariance = *fit.with_white_noise;
    rival_paths.emplace(rival, study.of_treated, true);
  }
  const Att judged = rival_paths ? Att(study, fit, *rival_paths) : att;
  if (std::abs(judged.estimate() - att.estimate()) > att.rough_error()) {
    warn(warnings, Code::leans_on_prior,
         "a model with white noise for its errors fits nearly as well, and its effect differs by "
         "over a standard error; compare with error_shape=(0, -1), and with "
         "method='least-squares'");
  } else if (judged.loadings_go_with_timing()) {
    warn(warnings, Code::leans_on_prior,
         "the treated units' loadings go with the timing of their treatment, which the model rules "
         "out, so the effect is biased and its interval too short; compare with "
         "method='least-squares'");
  } else if (judged.leans_on_prior()) {
    warn(warnings, Code::leans_on_prior,
         "the untreated periods say little about the treated units' loadings, so the effect "
         "assumes that those are like the other units'. If the treatment depends on them, it is "
         "biased and its interval too short; compare with method='least-squares'");
  }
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
  const Att att(study, fit, treated);
  warn_of_loadings(study, fit, att, warnings);
  if (result.inference == EffectInference::analytic &&
      att.noise_ratio() > kMostNoiseRatio * fit.sizes.maxCoeff()) {
    warn(warnings, Code::noisy_treated,
         "the treated units are far noisier than the others, so the intervals are somewhat too "
         "short; compare with method='least-squares'");
  }
  if (att.slopes_matter(study, fit)) {
    warn(warnings, Code::slope_error_omitted,
         "the regressors change so much under treatment that the slopes' errors matter, and this "
         "method's intervals are then too short; use method='least-squares'");
  }
  return warnings;
}

}  // namespace phtt::core
