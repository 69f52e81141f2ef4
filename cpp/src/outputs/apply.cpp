#include <algorithm>
#include <cmath>
#include <optional>

#include "imputation/series.hpp"
#include "imputation/shrunk_fit.hpp"
#include "linalg/decompositions.hpp"
#include "outputs/conversion.hpp"
#include "outputs/derived.hpp"

namespace phtt::core {
namespace {

/// Sums of an orthonormal design's products are at most 1, and are singular below this.
constexpr double kSingularDesign = 1e-12;

/// Fits units on the cells that they have. Each is a column, over the periods that the fit kept.
class UnitFitter {
 public:
  UnitFitter(const Fit& fit, const Positions& periods) : always_shrink_(fit.shrunk) {
    const Estimate estimate = estimate_of(fit);
    const Mat known = estimate.model.known(Side::units);
    const auto path_of = [](const Mat& effects) {
      return effects.cols() > 0 ? Vec(effects) : Vec(Vec::Zero(effects.rows()));
    };
    theta_ = path_of(estimate.parts.effects.periods);
    design_ = orthonormalize(side_by_side(estimate.parts.factors, known));

    const Mat shown = side_by_side(rows_at(to_eigen(fit.factors), periods), known);
    shown_theta_ =
        fit.time_effects.empty() ? theta_ : Vec(rows_at(to_eigen(fit.time_effects), periods));
    const Mat to_unit = shown.colwise().norm().cwiseMax(kEpsilon).cwiseInverse().asDiagonal();
    const Mat unit_length = product(shown, to_unit);
    to_coefficients_ =
        product(unit_length, product(floored_inverse(gram(unit_length), kSingularDesign), to_unit));

    if (const auto& gaps = fit.internal.gaps) {
      prior_ =
          UnitPrior{to_eigen(gaps->prior.mean), to_eigen(gaps->prior.root), gaps->prior.variance};
    } else if (fit.loadings.rows > 0) {  // Without a shrunk fit, its own units stand for the prior.
      Mat values = side_by_side(estimate.parts.loadings, estimate.parts.effects.units);
      const Vec mean = values.colwise().mean();
      values.rowwise() -= mean.transpose();
      const Mat root = cross(values, orthonormalize(values)) / std::sqrt(real(values.rows()));
      prior_ = UnitPrior{shown_theta_ + product(shown, mean), product(shown, root), fit.sigma2};
    }
  }

  struct Paths {
    Mat fitted;        ///< Least squares', unless the unit has too few cells for it.
    Mat coefficients;  ///< A row for each unit: its loadings, then its effects.
    std::vector<bool> pinned;
  };

  /// `weights` is zero in the gaps.
  Paths operator()(const Mat& w, const Mat& weights) const {
    const Mat observed = positive_marks(weights);
    const Mat leverage = SeriesRegressions(design_, observed).leverages_at(design_);
    Paths paths{regress(design_, theta_, w, weights, 0), {}, std::vector<bool>(w.cols())};
    for (Index i = 0; i < w.cols(); ++i)
      paths.pinned[i] = (leverage.row(i).array() <= kExtremeLeverage).all();
    Mat shown = Mat::Constant(w.rows(), w.cols(), kNaN);
    if (prior_ &&
        (always_shrink_ || std::count(paths.pinned.begin(), paths.pinned.end(), false) > 0)) {
      // After an exact fit the variance is zero, and the least ridge gives the limit.
      const double ridge =
          std::max(prior_->variance, 2 * kSingularDesign * prior_->root.squaredNorm());
      shown = regress(prior_->root, prior_->mean, w, weights, ridge);
    }
    for (Index i = 0; i < w.cols(); ++i) {
      const double cells = observed.col(i).sum();
      if (cells == 0) shown.col(i).setConstant(kNaN);
      const bool enough = cells > real(design_.cols()) - (prior_ ? 0 : 1);
      if (!enough && !paths.pinned[i]) paths.fitted.col(i) = shown.col(i);
      if (paths.pinned[i] && !always_shrink_) shown.col(i) = paths.fitted.col(i);
    }
    paths.coefficients = cross(shown.colwise() - shown_theta_, to_coefficients_);
    return paths;
  }

  bool can_shrink() const { return prior_.has_value(); }

 private:
  static Mat regress(const Mat& basis, const Vec& mean, const Mat& w, const Mat& weights,
                     double ridge) {
    return SeriesRegressions(basis, weights, SeriesRegressions::IfSingular::any_solution, ridge)
               .fitted(w.colwise() - mean)
               .colwise() +
           mean;
  }

  bool always_shrink_;
  Mat design_;  ///< An orthonormal basis of least squares' factors and the known ones.
  Vec theta_;
  Vec shown_theta_;
  Mat to_coefficients_;  ///< From a path to its coefficients on the factors that the fit shows.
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
  const Model model = make_model(chunk, effects_of(fit.additive_effects));
  require_same_terms(model, fit);
  const bool has_nan = summarize(chunk, model).has_nan;
  const Index d = fit.factor_dim;
  const Mat y = copy_of(chunk.y);
  Mat w = y.array() - (fit.intercept ? fit.params[0] : 0);
  for (Index p = 0; p < model.regressors(); ++p)
    add_scaled(w, copy_of(chunk.x[p]), -fit.slopes()[p]);

  // A complete unit's loadings are a linear function of its W, which for KSS includes smoothing.
  const bool linear = !fit.internal.gapped && !weighted(chunk) &&
                      is_whole(fit.internal.loading_weights, model.periods, d);
  Mat resids = w;
  Mat loadings(model.units, d);
  Mat effects(model.units, model.effects.units.count());
  if (linear) {
    const Mat known = model.known(Side::units);
    if (model.has_effects(Side::periods)) resids.colwise() -= to_eigen(fit.time_effects);
    effects = coefficients_on(known, resids).transpose();
    add_outer(resids, known, effects, -1);
    loadings = cross(resids, to_eigen(fit.internal.loading_weights));
    add_outer(resids, to_eigen(fit.factors), loadings, -1);
  }

  Positions others;
  for (Index i = 0; i < model.units; ++i) {
    if (!linear || (has_nan && w.col(i).hasNaN())) others.push_back(i);
  }
  UnitResults results;
  if (!others.empty()) {
    const Positions periods = kept_positions(model.periods, fit.dropped_periods);
    const UnitFitter fitter(fit, periods);
    std::vector<char> unpinned(model.units);
    for_blocks(Partition(count_of(others), 6 * model.periods), real((d + 2) * (d + 2)),
               [&](Block block, Mat& values) {
                 values.resize(count_of(periods), block.count);
                 Mat weights(values.rows(), values.cols());
                 for (Index j = 0; j < block.count; ++j) {
                   const Index i = others[block.first + j];
                   for (Index k = 0; k < values.rows(); ++k) {
                     const double weight =
                         weighted(chunk) ? chunk.weights(periods[k], i) / fit.internal.mean_weight
                                         : 1;
                     values(k, j) = w(periods[k], i);
                     weights(k, j) = weight > 0 && !std::isnan(values(k, j)) ? weight : 0;
                   }
                 }
                 const UnitFitter::Paths paths = fitter(values, weights);
                 for (Index j = 0; j < block.count; ++j) {
                   const Index i = others[block.first + j];
                   unpinned[i] = paths.pinned[j] ? 0 : 1;
                   loadings.row(i) = paths.coefficients.row(j).head(d);
                   effects.row(i) = paths.coefficients.row(j).tail(effects.cols());
                   resids.col(i).setConstant(kNaN);
                   for (Index k = 0; k < values.rows(); ++k) {
                     if (weights(k, j) > 0)
                       resids(periods[k], i) = values(k, j) - paths.fitted(k, j);
                   }
                 }
               });
    Positions at_fault;
    for (const Index i : others) {
      if (unpinned[i] != 0 && (!fit.shrunk || loadings.row(i).hasNaN())) at_fault.push_back(i);
    }
    if (!at_fault.empty()) {
      warn(results.warnings, Code::unpinned_predictions,
           "the observed cells do not pin down the loadings and effects of ",
           named(chunk, Side::units, at_fault),
           fitter.can_shrink()
               ? ", so they are shrunk towards the fitted units', or NaN for a unit with no cell"
               : ", so they are NaN");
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
