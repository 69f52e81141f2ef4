#include <algorithm>
#include <cmath>
#include <optional>

#include "imputation/filling.hpp"
#include "linalg/decompositions.hpp"
#include "outputs/conversion.hpp"
#include "outputs/derived.hpp"
#include "outputs/further.hpp"

namespace phtt::core {
namespace {

/// Fits units on the cells that they have. Each is a column, over the periods that the fit kept.
class UnitFitter {
 public:
  UnitFitter(const Fit& fit, const Estimate& estimate, const Positions& periods)
      : always_shrink_(fit.shrunk) {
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
      prior_ = prior_of(*gaps);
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

  /// `weights` is zero in the gaps. `w` lacks least squares' further effects that units share. To
  /// lack the shrunk fit's instead, it must be moved by `shift`.
  Paths operator()(const Mat& w, const Mat& weights, const Mat& shift) const {
    const Mat observed = positive_marks(weights);
    const Mat leverage = SeriesRegressions(design_, observed).leverages_at(design_);
    Paths paths{fitted_paths(design_, theta_, w, weights, 0), {}, std::vector<bool>(w.cols())};
    for (Index i = 0; i < w.cols(); ++i)
      paths.pinned[i] = (leverage.row(i).array() <= kExtremeLeverage).all();
    Mat shown = Mat::Constant(w.rows(), w.cols(), kNaN);
    if (prior_ &&
        (always_shrink_ || std::count(paths.pinned.begin(), paths.pinned.end(), false) > 0)) {
      shown = posterior_paths(*prior_, w + shift, weights) - shift;
    }
    for (Index i = 0; i < w.cols(); ++i) {
      const double cells = observed.col(i).sum();
      if (cells == 0) shown.col(i).setConstant(kNaN);
      const bool enough = cells > real(design_.cols()) - (prior_ ? 0 : 1);
      if (!enough && !paths.pinned[i]) paths.fitted.col(i) = shown.col(i);
      if (paths.pinned[i] && !always_shrink_) shown.col(i) = paths.fitted.col(i);
    }
    if (always_shrink_) shown += shift;
    paths.coefficients = cross(shown.colwise() - shown_theta_, to_coefficients_);
    return paths;
  }

  bool can_shrink() const { return prior_.has_value(); }

 private:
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

/// The estimate without the further effects that units share, which are taken out of W instead.
Estimate with_own_effects(const Fit& fit, const Positions& periods) {
  Estimate estimate = estimate_of(fit);
  if (fit.further_effects.empty()) return estimate;
  std::vector<FittedEffect> terms;
  std::vector<Matrix> further;
  const std::vector<Matrix> all = further_of(fit, false);
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (!is_of_units(fit.further_effects[k].kind)) continue;
    terms.push_back(fit.further_effects[k]);
    further.push_back(all[k]);
  }
  Effects& effects = estimate.model.effects;
  const bool level = effects.units.level;
  const Mat given = given_columns(terms, Side::units, level, fit.factors.rows);
  effects.units = known_columns(rows_at(given, periods), level);
  effects.periods.from_given.setOnes(effects.periods.count(), effects.periods.count());
  effects.terms = std::make_shared<std::vector<FittedEffect>>(std::move(terms));
  join_further(estimate.parts, further, estimate.model, estimate.selection);
  return estimate;
}

/// The effects that units share, in a chunk's cells: those of known loadings and of categories.
Mat shared_effects(const Panel& chunk, const Fit& fit, bool shrunk) {
  FurtherValues values(fit, chunk);
  values.keep_only_shared();
  const std::vector<Matrix> effects = further_of(fit, shrunk);
  Mat shared(chunk.y.rows, chunk.y.cols);
  for (Index i = 0; i < shared.cols(); ++i) {
    for (Index t = 0; t < shared.rows(); ++t) shared(t, i) = values.at(effects, t, i);
  }
  return shared;
}

/// The units' own effects go with the fit's known factors and seasons.
void require_same_periods(const Panel& chunk, const Fit& fit) {
  for (std::size_t k = 0; k < fit.further_effects.size(); ++k) {
    const FittedEffect& term = fit.further_effects[k];
    if (chunk.further_effects.empty()) {
      if (is_of_units(term.kind)) continue;
      fail("the chunk lacks its values of the further effect '", term.name, "'");
    }
    if (!is_of_units(term.kind)) continue;
    const Mat gaps = copy_of(chunk.further_effects[k].values) - to_eigen(term.values);
    for (Index c = 0; c < gaps.size(); ++c) {
      constexpr double kSameShare = 1e-6;  // It allows for single precision.
      if (!(std::abs(gaps(c)) > kSameShare * std::abs(term.values.values[c]))) continue;
      fail("'", term.name, "' has another value in ",
           named(chunk, Side::periods, {c % gaps.rows()}), " than it had in the fit");
    }
  }
}

/// Finds the results of a chunk's units, in the periods that the fit kept.
class ChunkFitter {
 public:
  /// `w` is the chunk's Y - mu - X beta less the shared effects, and NaN in its gaps. `shift` is
  /// empty, or as UnitFitter takes it.
  ChunkFitter(const Panel& chunk, const Fit& fit, const Mat& w, const Mat& shift, bool has_gaps)
      : residuals(w.rows(), w.cols()),
        loadings(w.cols(), fit.factor_dim),
        chunk_(chunk),
        fit_(fit),
        periods_(kept_positions(w.rows(), fit.dropped_periods)),
        estimate_(with_own_effects(fit, periods_)),
        w_(w),
        shift_(shift),
        plain_(!has_gaps && !weighted(chunk) && fit.dropped_periods.empty()) {
    effects.resize(w.cols(), estimate_.model.effects.units.count());
    Positions linear;
    Positions others;
    for (Index i = 0; i < w.cols(); ++i) (is_linear(i) ? linear : others).push_back(i);
    if (!linear.empty()) fit_linear(linear);
    if (!others.empty()) fit_others(others);
    Heterogeneity own{{}, {}, {Mat(0, estimate_.model.effects.periods.count()), effects}};
    further = split_further(own, estimate_.model.effects, {});
    effects = own.effects.units;
  }

  Mat residuals;
  Mat loadings;
  Mat effects;
  std::vector<Matrix> further;  ///< Of the terms for which each unit has its own effects.
  Warnings warnings;

 private:
  /// Relative to the fit's, and 0 in a gap.
  double weight(Index t, Index i) const {
    const double given = weighted(chunk_) ? chunk_.weights(t, i) / estimate_.mean_weight : 1;
    return given > 0 && !std::isnan(w_(t, i)) ? given : 0;
  }

  /// Whether a unit's loadings are a linear function of its W, which for KSS includes smoothing,
  /// and perhaps filling first.
  bool is_linear(Index i) const {
    const bool smooths = fit_.estimator == Estimator::kss && fit_.factor_dim > 0;
    const auto differs_from = [&](double value) {
      if (plain_) return value != 1;
      return std::any_of(periods_.begin(), periods_.end(),
                         [&](Index t) { return weight(t, i) != value; });
    };
    if (estimate_.filling) return differs_from(0);
    if (estimate_.gapped ? !smooths : weighted(chunk_)) return false;
    const double first = weight(periods_.front(), i);
    return first > 0 && !differs_from(first) &&
           fit_.internal.loading_weights.rows == count_of(periods_);
  }

  void load_unit(Index i, Out values, Out weights) const {
    if (plain_) {
      values = w_.col(i);
      weights.setOnes();
      return;
    }
    for (Index k = 0; k < values.rows(); ++k) {
      weights(k, 0) = weight(periods_[k], i);
      values(k, 0) = weights(k, 0) > 0 ? w_(periods_[k], i) : 0;
    }
  }

  /// Calls fit(block, w, weights) on blocks of the units, with zeros in the gaps, and keeps its
  /// results.
  template <class FitBlock>
  void for_units(const Positions& units, const FitBlock& fit) {
    const Index d = fit_.factor_dim;
    const auto fit_block = [&](Block block, Mat& values) {
      values.resize(count_of(periods_), block.count);
      Mat weights(values.rows(), values.cols());
      for (Index j = 0; j < block.count; ++j)
        load_unit(units[block.first + j], values.col(j), weights.col(j));
      const UnitFitter::Paths paths = fit(block, values, weights);
      add_scaled(values, paths.fitted, -1);
      for (Index j = 0; j < block.count; ++j) {
        const Index i = units[block.first + j];
        loadings.row(i) = paths.coefficients.row(j).head(d);
        effects.row(i) = paths.coefficients.row(j).tail(effects.cols());
        if (plain_) {
          residuals.col(i) = values.col(j);
          continue;
        }
        residuals.col(i).setConstant(kNaN);
        for (Index k = 0; k < values.rows(); ++k) {
          if (weights(k, j) > 0) residuals(periods_[k], i) = values(k, j);
        }
      }
    };
    for_blocks(Partition(count_of(units), 6 * w_.rows()), real((d + 2) * (d + 2)), fit_block);
  }

  void fit_linear(const Positions& units) {
    const Mat known = estimate_.model.known(Side::units);
    const Mat basis = side_by_side(rows_at(to_eigen(fit_.factors), periods_), known);
    const Mat& theta = estimate_.parts.effects.periods;
    const Vec shared = product(theta, Vec::Ones(theta.cols()));
    for_units(units, [&](Block /*block*/, const Mat& w, const Mat& weights) {
      UnitFitter::Paths paths{estimate_.filling ? filled_paths(estimate_, w, weights) : w, {}, {}};
      Mat& path = paths.fitted;
      path.colwise() -= shared;
      const Mat own = transposed(coefficients_on(known, path));
      add_outer(path, known, own, -1);
      paths.coefficients = side_by_side(cross(path, to_eigen(fit_.internal.loading_weights)), own);
      add_outer(path, basis, paths.coefficients, 1, true);
      path.colwise() += shared;
      return paths;
    });
  }

  void fit_others(const Positions& units) {
    const UnitFitter fitter(fit_, estimate_, periods_);
    std::vector<char> pinned(units.size());
    for_units(units, [&](Block block, const Mat& w, const Mat& weights) {
      Mat shift = Mat::Zero(w.rows(), w.cols());
      for (Index j = 0; shift_.size() > 0 && j < block.count; ++j)
        shift.col(j) = rows_at(shift_.col(units[block.first + j]), periods_);
      UnitFitter::Paths paths = fitter(w, weights, shift);
      std::copy(paths.pinned.begin(), paths.pinned.end(), pinned.begin() + block.first);
      return paths;
    });
    Positions at_fault;
    for (Index j = 0; j < count_of(units); ++j) {
      if (pinned[j] == 0 && (!fit_.shrunk || loadings.row(units[j]).hasNaN()))
        at_fault.push_back(units[j]);
    }
    if (at_fault.empty()) return;
    warn(warnings, Code::unpinned_predictions,
         "the observed cells do not pin down the loadings and effects of ",
         named(chunk_, Side::units, at_fault),
         fitter.can_shrink()
             ? ", so they are shrunk towards the fitted units', or NaN for a unit with no cell"
             : ", so they are NaN");
  }

  const Panel& chunk_;
  const Fit& fit_;
  Positions periods_;
  Estimate estimate_;
  const Mat& w_;
  const Mat& shift_;
  bool plain_;  ///< Whether every cell counts, with the weight 1. That spares looking at each.
};

}  // namespace

UnitResults results_of_units(const Panel& chunk, const Fit& fit) {
  const Model model = make_model(chunk, effects_of(fit.additive_effects));
  require_same_terms(model, fit);
  bool has_gaps = summarize(chunk, model).has_nan;
  const Mat y = copy_of(chunk.y);
  Mat w = y.array() - (fit.intercept ? fit.params[0] : 0);
  for (Index p = 0; p < model.regressors(); ++p)
    add_scaled(w, copy_of(chunk.x[p]), -fit.slopes()[p]);

  Mat shift;
  if (!fit.further_effects.empty() || !chunk.further_effects.empty()) {
    const Mat shared = shared_effects(chunk, fit, false);
    require_same_periods(chunk, fit);
    w -= shared;
    has_gaps = w.hasNaN();
    if (fit.internal.gaps) shift = shared - shared_effects(chunk, fit, true);
    std::replace_if(
        shift.data(), shift.data() + shift.size(), [](double each) { return std::isnan(each); }, 0);
  }

  const ChunkFitter found(chunk, fit, w, shift, has_gaps);
  UnitResults results;
  auto own = found.further.begin();
  for (const FittedEffect& term : fit.further_effects)
    results.further_effects.push_back(is_of_units(term.kind) ? *own++ : Matrix());
  results.warnings = found.warnings;
  results.loadings = to_matrix(found.loadings);
  results.individual_effects = to_vector(found.effects);
  results.factor_structure = to_matrix(outer(to_eigen(fit.factors), found.loadings));
  results.residuals = to_matrix(found.residuals);
  results.fitted_values = to_matrix(y - found.residuals);
  return results;
}

}  // namespace phtt::core
