#include "outputs/apply.hpp"

#include <cmath>
#include <optional>

#include "imputation/leverage.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/gapped/cell_layout.hpp"
#include "panel/identification.hpp"
#include "panel/summary.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

using UnitPrior = Fit::Internal::UnitPrior;

/// Sums of an orthonormal design's products are at most 1, and are singular below this.
constexpr double kSingularDesign = 1e-12;

/// Fits one unit at a time on the cells that it has. Paths cover the periods that the fit kept.
class UnitFitter {
 public:
  UnitFitter(const Fit& fit, const Model& model, const std::vector<Index>& periods)
      : level_(model.has_effects(Side::units)),
        shown_(to_eigen(fit.factors)(periods, all_of(fit.factor_dim))),
        shown_theta_(Vec::Zero(shown_.rows())) {
    if (model.has_effects(Side::periods)) shown_theta_ = to_eigen(fit.time_effects)(periods);
    theta_ = shown_theta_;
    Mat factors = shown_;
    if (const auto& gaps = fit.internal.gaps) {
      factors = to_eigen(gaps->least_squares.factors);
      if (model.has_effects(Side::periods)) theta_ = to_eigen(gaps->least_squares.time_effects);
    }
    design_ = orthonormalize(with_level(factors, level_));
    shown_.conservativeResize(Eigen::NoChange, design_.cols());
    if (level_) shown_.rightCols(1).setOnes();
    const Vec lengths = shown_.colwise().norm().cwiseMax(kEpsilon);
    const Mat unit_length = shown_ * lengths.cwiseInverse().asDiagonal();
    to_coefficients_ = lengths.cwiseInverse().asDiagonal() *
                       outer(floored_inverse(gram(unit_length), kSingularDesign), unit_length);
    prior_ = fit.internal.gaps ? fit.internal.gaps->prior : prior_of_loadings(fit);
  }

  struct Paths {
    Vec fitted;        ///< Least squares', unless the unit has too few cells for it.
    Vec coefficients;  ///< The loadings on the fit's factors, then the individual effect.
    bool pinned = false;
  };

  /// `w` and `weights` are zero in the gaps.
  Paths operator()(const Vec& w, const Vec& weights, bool always_shrink) const {
    const Vec observed = (weights.array() > 0).cast<double>();
    const Mat inverse = floored_inverse(gram(observed.asDiagonal() * design_), kSingularDesign);
    const Vec leverage = product(design_, inverse).cwiseProduct(design_).rowwise().sum();
    const bool enough = observed.sum() > real(design_.cols()) - (prior_ ? 0 : 1);
    Paths paths;
    paths.pinned =
        observed.sum() >= real(design_.cols()) && leverage.maxCoeff() <= kExtremeLeverage;
    Vec shown = Vec::Constant(w.size(), kNaN);
    if (prior_ && observed.sum() > 0 && (always_shrink || !paths.pinned)) {
      shown = regress(to_eigen(prior_->root), to_eigen(prior_->mean), w, weights, prior_->variance);
    }
    paths.fitted = enough || paths.pinned ? regress(design_, theta_, w, weights, 0) : shown;
    if (paths.pinned && !always_shrink) shown = paths.fitted;
    paths.coefficients = product(to_coefficients_, shown - shown_theta_);
    return paths;
  }

  bool can_shrink() const { return prior_.has_value(); }

 private:
  /// mean + design c, where c minimises the weighted sum of squares plus ridge |c|^2.
  static Vec regress(In design, const Vec& mean, const Vec& w, const Vec& weights, double ridge) {
    Mat matrix = cross(weights.asDiagonal() * design, design);
    matrix.diagonal().array() += ridge;
    const Mat inverse =
        floored_inverse(matrix, kSingularDesign * matrix.trace() + kEpsilon * ridge);
    return mean + product(design, product(inverse, cross(design, weights.cwiseProduct(w - mean))));
  }

  /// A fit to a full panel has no shrunk fit, so its own units stand for the prior.
  std::optional<UnitPrior> prior_of_loadings(const Fit& fit) const {
    if (fit.loadings.rows == 0) return std::nullopt;
    const std::vector<Index> units = kept_positions(fit.loadings.rows, fit.dropped_units);
    Mat values(count_of(units), shown_.cols());
    values.leftCols(fit.factor_dim) = to_eigen(fit.loadings)(units, all_of(fit.factor_dim));
    if (level_) values.rightCols(1) = to_eigen(fit.individual_effects)(units);
    const Vec mean = values.colwise().mean();
    values.rowwise() -= mean.transpose();
    const Mat root = cross(values, orthonormalize(values)) / std::sqrt(real(values.rows()));
    return UnitPrior{to_vector(shown_theta_ + product(shown_, mean)),
                     to_matrix(product(shown_, root)), fit.sigma2};
  }

  bool level_;
  Mat shown_;  ///< The fit's factors, then ones if there are individual effects.
  Vec shown_theta_;
  Mat to_coefficients_;
  Mat design_;  ///< An orthonormal basis of least squares' factors and those ones.
  Vec theta_;
  std::optional<UnitPrior> prior_;
};

void require_same_terms(const Model& model, const Fit& fit) {
  const Index slopes = count_of(fit.params) - (fit.intercept ? 1 : 0);
  if (model.regressors() != slopes || !is_whole(fit.factors, model.periods, fit.factor_dim) ||
      count_of(fit.time_effects) != (model.has_effects(Side::periods) ? model.periods : 0)) {
    fail("the chunk has ", model.periods, " periods and ", model.regressors(),
         " regressors, but the fit has ", fit.factors.rows, " and ", slopes);
  }
}

}  // namespace

UnitResults results_of_units(const Panel& chunk, const Fit& fit) {
  const Model model = make_model(chunk, fit.additive_effects);
  require_same_terms(model, fit);
  const bool full = !summarize(chunk, model).has_nan && !weighted(chunk);
  const Index d = fit.factor_dim;
  const Mat y = copy_of(chunk.y);
  Mat w = y.array() - (fit.intercept ? fit.params[0] : 0);
  for (Index p = 0; p < model.regressors(); ++p) w -= fit.slopes()[p] * copy_of(chunk.x[p]);

  // A complete unit's loadings are a linear function of its W, which for KSS includes smoothing.
  const bool linear =
      !fit.internal.gapped && is_whole(fit.internal.loading_weights, model.periods, d);
  Mat resids = w;
  Mat loadings(model.units, d);
  Vec effects(model.has_effects(Side::units) ? model.units : 0);
  if (linear) {
    if (model.has_effects(Side::periods)) resids.colwise() -= to_eigen(fit.time_effects);
    if (effects.size() > 0) {
      effects = resids.colwise().mean();
      resids.rowwise() -= effects.transpose();
    }
    loadings = cross(resids, to_eigen(fit.internal.loading_weights));
    add_outer(resids, to_eigen(fit.factors), loadings, -1);
  }

  UnitResults results;
  if (!linear || !full) {
    const std::vector<Index> periods = kept_positions(model.periods, fit.dropped_periods);
    const UnitFitter fitter(fit, model, periods);
    std::vector<char> unpinned(model.units);
    parallel_for(model.units, real(w.size() * (d + 2) * (d + 2)) * 4, [&](Index i) {
      if (linear && !weighted(chunk) && !w.col(i).hasNaN()) return;
      Vec values = Vec::Zero(count_of(periods));
      Vec weights = values;
      for (Index k = 0; k < values.size(); ++k) {
        const double weight =
            weighted(chunk) ? chunk.weights(periods[k], i) / fit.internal.mean_weight : 1;
        if (!(weight > 0) || std::isnan(w(periods[k], i))) continue;
        values[k] = w(periods[k], i);
        weights[k] = weight;
      }
      const UnitFitter::Paths paths = fitter(values, weights, fit.shrunk);
      unpinned[i] = paths.pinned ? 0 : 1;
      loadings.row(i) = paths.coefficients.head(d);
      if (effects.size() > 0) effects[i] = paths.coefficients[d];
      resids.col(i).setConstant(kNaN);
      for (Index k = 0; k < values.size(); ++k) {
        if (weights[k] > 0) resids(periods[k], i) = values[k] - paths.fitted[k];
      }
    });
    std::vector<Index> named;
    for (Index i = 0; i < model.units; ++i) {
      if (unpinned[i] != 0 && (!fit.shrunk || loadings.row(i).hasNaN())) named.push_back(i);
    }
    if (!named.empty()) {
      results.warnings.push_back(
          {Warning::Kind::data,
           text("the observed cells do not pin down the loadings and effects of unit",
                named.size() > 1 ? "s " : " ", labels(chunk, Side::units, named),
                fitter.can_shrink() ? ", so they are shrunk towards the fitted units', or NaN for "
                                      "a unit with no cell"
                                    : ", so they are NaN")});
    }
  }
  results.loadings = to_matrix(loadings);
  results.individual_effects = to_vector(effects);
  results.factor_structure = to_matrix(outer(to_eigen(fit.factors), loadings));
  results.residuals = to_matrix(resids);
  results.fitted_values = to_matrix(y - resids);
  return results;
}

}  // namespace phtt::core
