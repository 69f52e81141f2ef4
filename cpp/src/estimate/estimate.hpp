/// What an estimator finds on the cells that it keeps. The solvers, inference and treatment effects
/// all work with this. Only outputs/ turns it into the public Fit, and back.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "estimate/warnings.hpp"
#include "panel/source.hpp"
#include "spline/knots.hpp"

namespace phtt::core {

class GappedSource;

/// f_t' l_i + h_t' a_i + b_t' z_i + gamma_c. An estimate from moments has no rows for the units.
struct Heterogeneity {
  Mat factors;
  Mat loadings;
  BySide<Mat> effects;  ///< The b_t and the a_i, one a row.
  /// Each category's effects, as panel/effects.hpp lays them out. NaN for a level without cells.
  std::vector<Mat> categories = {};

  /// The factors for the periods, and the loadings for the units.
  Mat& interactive(Side side) { return side == Side::periods ? factors : loadings; }
  const Mat& interactive(Side side) const { return side == Side::periods ? factors : loadings; }

  /// The rows of some periods and units.
  Heterogeneity at(const BySide<Positions>& positions) const;

  /// Two matrices whose product, periods units', is this plus `intercept` in each cell, but for the
  /// categories.
  BySide<Mat> terms(const Model& model, double intercept) const;
  /// Adds `weight` times the categories' effects to `values`, which has a row for each period and a
  /// column for each unit from `first` on. A cell whose level has no effect gets NaN.
  void add_categories(const Model& model, Index first, double weight, Out values) const;
};

/// What the shrunk fit expects of a unit before seeing it. Its heterogeneity over the periods is
/// mean + root c, with c standard normal, and its errors have this variance. The effects on further
/// known loadings, and those of categories, come on top.
struct UnitPrior {
  Mat mean;
  Mat root;
  double variance = 0;
};

/// How KSS filled the gaps of its units, which it does alike for any other unit.
struct Filling {
  UnitPrior prior;
  /// A unit's own spline is fitted to its W less these time effects. Its precision then follows
  /// from how its error variance compares with this one.
  Vec theta;
  double variance = 0;
};

/// The options that a result reports, or that a refit repeats.
struct Settings {
  Estimator estimator = Estimator::eup;
  RestrictMode restrict_mode = RestrictMode::factors;
  bool chooses_dimension = false;
  Criterion criterion = Criterion::pc1;
  Index d_max = 0;
  std::optional<double> sig2_hat;
  double level = KssOptions().level;
  double convergence = FitOptions().convergence;
  Index max_iteration = EupOptions().max_iteration;
  detail::Form form = detail::Form::automatic;
  Times times;  ///< Of all periods, for KSS.
};

struct Estimate {
  Settings settings;
  Model model;  ///< Of the kept cells and regressors.
  Selection selection;
  Positions dropped_regressors;
  std::uint64_t fingerprint = 0;

  /// The data as it was given, and its kept cells. Both are null for a fit without its data.
  SamplePtr whole;
  SamplePtr kept;
  /// The solver's copy of a panel with gaps, which the shrunk fit can use again. It may be null.
  std::shared_ptr<const GappedSource> working_copy;

  Vec params;  ///< The intercept, if there is one, then the slopes.
  bool joint_intercept = false;
  double ssr = kNaN;
  double rsquared = kNaN;
  /// Never the shrunk fit's. A solver gives orthonormal factors, and leaves their signs open.
  Heterogeneity parts;
  Mat loading_weights;  ///< Unit i's loadings are W_i' times this. It may have no rows.
  Mat loading_moments;  ///< Without loadings: their means (row 0) and variances (row 1).
  std::optional<double> spar;
  std::optional<Filling> filling;

  /// The fields above may have been moved to correct a bias. These never are.
  struct {
    Vec params;
    double sigma2 = kNaN;
    Mat unscaled_cov;  ///< The covariance under iid errors of variance 1.
  } uncorrected;
  bool bias_corrected = false;

  bool gapped = false;     ///< Whether the solver for gaps and weights made it.
  double mean_weight = 1;  ///< The variances are those of a cell with this weight.
  Status status = Status::converged;
  Index iterations = 0;
  Index minima = 1;
  Warnings warnings;

  Index dimension() const { return parts.factors.cols(); }
  bool converged() const { return status == Status::converged; }
  Index df_resid() const { return model.df_resid(dimension()); }
  double sigma2() const { return ssr / real(df_resid()); }
  double intercept() const { return model.intercept ? params[0] : 0; }
  Vec slopes() const { return params.tail(model.regressors()); }
  Vec uncorrected_slopes() const { return uncorrected.params.tail(model.regressors()); }
  /// Of the kept periods.
  Vec knots() const {
    const Positions& dropped = selection.dropped.periods;
    return knots_at(settings.times, kept_positions(model.periods + count_of(dropped), dropped));
  }
  Mat iid_cov() const { return uncorrected.sigma2 * uncorrected.unscaled_cov; }
};

inline Vec standard_errors(const Mat& cov) { return cov.diagonal().cwiseMax(0).cwiseSqrt(); }

/// An estimate that holds only the model and the settings.
Estimate blank_estimate(Estimator estimator, const Model& model, const FitOptions& options,
                        Index d_max);

/// Runs a solver for full panels on a sample, which may be moments.
Estimate solve_full(const SamplePtr& sample, const FitOptions& options,
                    const std::function<Estimate(const CrossProductSource&, Index d_max)>& solve);

/// Sets the parameters, the sum of squares and R-squared.
void set_params(Estimate& estimate, const PanelSummary& summary, Vec params, double ssr);

/// As set_params, and records them as the uncorrected estimate. Needs the factors. `inverse` is the
/// covariance of `working` for errors of variance 1.
void set_uncorrected(Estimate& estimate, const PanelSummary& summary,
                     const Coordinates& coordinates, const Vec& working, const Mat& inverse,
                     double ssr);

/// Sets the additive effects of a full panel from those of its variables. Needs the parameters.
void set_effects(Estimate& estimate, const PanelSummary& summary);

/// Whether a sum of squared residuals is zero but for rounding.
bool is_exact(double ssr, const PanelSummary& summary, const Coordinates& coordinates);

/// Warnings that name what was dropped, and say if the units form groups that share no period.
/// They read the labels, so only the calling thread may ask for them.
Warnings selection_warnings(const Estimate& estimate);

}  // namespace phtt::core
