#include "estimators/eup/search.hpp"

#include <cmath>

#include "criteria/scree.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "panel/identification.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// The limit on starts, which are all held in memory. It is far above any practical number.
constexpr int kMostStarts = 1000000;

/// The ridge that keeps the projected start defined if the projection removes a regressor.
constexpr double kStartRidge = 1e-10;

/// The floor in inverting the ridged matrix. It is below the ridge, so it only catches rounding.
constexpr double kStartInverseFloor = 1e-11;

/// Keeps the covariance finite if the information matrix is singular to rounding error.
constexpr double kInformationFloor = 1e-15;

/// A joint intercept that is this many standard deviations of the OLS residual from the mean is
/// being offset by the factors, and is barely identified.
constexpr double kFarIntercept = 8;

/// A combination of regressors is the only weak one if all others keep at least this share.
constexpr double kClearShare = 0.25;

std::string stop_message(const Model& model, const Minimum& minimum) {
  if (minimum.status == Status::iteration_limit) {
    return text("eup did not converge in ", minimum.iterations,
                " iterations; raise max_iteration, or use fewer factors");
  }
  if (minimum.status == Status::stalled) {
    return "eup did not converge: no step lowers the sum of squares, though its gradient is not "
           "zero; try more starts, or fewer factors";
  }
  Index p = 0;
  minimum.slopes.cwiseAbs().maxCoeff(&p);
  if (p == model.regressors()) {
    return "the joint intercept runs off to infinity, offset by the factors, so it means nothing; "
           "the model probably lacks additive effects: set additive_effects, or "
           "joint_intercept=False";
  }
  return text("the slope of '", model.names[p + 1],
              "' runs off to infinity, offset by the factors; remove it, add additive effects, or "
              "use fewer factors");
}

}  // namespace

void check_options(const Model& model, const EupOptions& options) {
  const CriterionRule& criterion = rule_of(options.dim_criterion, "dim_criterion");
  if (criterion.family != CriterionFamily::penalised) {
    std::string names;
    for (const CriterionRule& rule : kCriteria) {
      if (rule.family == CriterionFamily::penalised)
        names += text(names.empty() ? "" : ", ", rule.name);
    }
    fail("dim_criterion of eup must be one of ", names, "; for ", criterion.name,
         ", pass the choice of opt_dim as factor_dim");
  }
  require_between("starts", options.starts, 1, kMostStarts);
  require_between("max_iteration", options.max_iteration, 1, std::numeric_limits<Index>::max());
  if (options.joint_intercept == true && !model.intercept) {
    fail("joint_intercept needs a model with an intercept");
  }
  if (!options.start_beta) return;
  if (count_of(*options.start_beta) != model.regressors()) {
    fail("start_beta needs one value for each of the ", model.regressors(),
         " slopes, and none for the intercept; got ", options.start_beta->size());
  }
  if (!to_eigen(*options.start_beta).allFinite()) fail("start_beta must be finite");
}

bool checks_joint_intercept(const Model& model, const EupOptions& options) {
  return !options.joint_intercept && model.intercept && !model.additive() && !model.has_further() &&
         options.factor_dim.value_or(0) > 0 && model.regressors() > 0;
}

Vec with_zero_constant(const Vec& slopes) {
  Vec extended = Vec::Zero(slopes.size() + 1);
  extended.head(slopes.size()) = slopes;
  return extended;
}

Vec projected_start(const Mat& products, Index slopes) {
  // If the projection removes a combination of regressors, the ridge keeps its slope at OLS.
  Mat ridged = products.block(1, 1, slopes, slopes) + kStartRidge * Mat::Identity(slopes, slopes);
  mirror_lower(ridged);
  return product(floored_inverse(ridged, kStartInverseFloor),
                 products.row(0).segment(1, slopes).transpose());
}

std::vector<Vec> starting_slopes(const Coordinates& coordinates, Index regressors,
                                 const Vec& projected, const EupOptions& options) {
  const Index size = projected.size();
  std::vector<Vec> starts{projected};
  if (size == 0) return starts;
  starts.emplace_back(Vec::Zero(size));
  const auto add = [&](const Vec& slopes) {
    Vec working = coordinates.working_slopes(slopes);
    // A start is pulled in to this length. Beyond it, rounding errors in X b swamp the outcome.
    constexpr double kFurthest = 1e6;
    if (!(working.norm() <= kFurthest)) working = working.stableNormalized() * kFurthest;
    if (!working.allFinite()) fail("start_beta is too large");
    starts.push_back(size > regressors ? with_zero_constant(working) : working);
  };
  add(Vec::Zero(regressors));
  if (options.start_beta) add(to_eigen(*options.start_beta));
  while (count_of(starts) < options.starts) {
    Random random(options.seed, count_of(starts));
    // The typical length of a random start is log-uniform between 10^-0.5 and 10^0.5. A uniform
    // draw on (-1, 1) has variance 1/3.
    const double reach = std::pow(10.0, random.uniform() - 0.5) * std::sqrt(3 / real(size));
    Vec& start = starts.emplace_back(size);
    for (Index p = 0; p < size; ++p) start[p] = reach * random.symmetric();
  }
  return starts;
}

Estimate blank_eup_estimate(const Model& model, const EupOptions& options, Index d_max) {
  Estimate estimate = blank_estimate(Estimator::eup, model, options, d_max);
  estimate.settings.criterion = options.dim_criterion;
  estimate.settings.form = options.form;
  estimate.settings.max_iteration = options.max_iteration;
  return estimate;
}

void set_minimum(Estimate& estimate, const PanelSummary& summary, const Coordinates& coordinates,
                 const Minimum& minimum, const Mat& information, double ssr) {
  const Model& model = estimate.model;
  const Index p = model.regressors();
  Minimum outcome = minimum;
  if (outcome.status != Status::diverged && !is_exact(ssr, summary, coordinates)) {
    const std::optional<Index> absorbed = coordinates.exhausted_regressor(information);
    if (absorbed && *absorbed < p) {
      fail_unidentified({*absorbed},
                        text("regressor '", model.names[*absorbed + 1], "' is absorbed by the ",
                             estimate.dimension(),
                             " factors, so its slope is not identified; remove it, or use fewer "
                             "factors. Dummies for periods or units belong in additive_effects"));
    }
    if (absorbed) outcome.status = Status::diverged;
  }
  estimate.status = outcome.status;
  estimate.iterations = outcome.iterations;
  estimate.minima = outcome.minima;
  set_uncorrected(estimate, summary, coordinates, outcome.slopes,
                  floored_inverse(information, kInformationFloor), ssr);
  if (!estimate.converged()) {
    warn(estimate.warnings, Code::descent_unsettled, stop_message(model, outcome));
  } else if (estimate.dimension() > 0 && outcome.slopes.size() > p &&
             std::abs(outcome.slopes[p]) > kFarIntercept) {
    warn(estimate.warnings, Code::far_intercept,
         "the joint intercept has run far from the data, offset by the factors, so it is barely "
         "identified; the model probably lacks additive effects: set additive_effects, or "
         "joint_intercept=False");
  }
}

void compare_with_joint(Estimate& estimate, const Coordinates& coordinates, const Minimum& demeaned,
                        const Minimum& joint) {
  if (joint.ssr >= demeaned.ssr) return;
  const Model& model = estimate.model;
  const Vec other = coordinates.slopes(joint.slopes);
  const Vec errors = standard_errors(estimate.iid_cov());
  for (Index p = 0; p < model.regressors(); ++p) {
    if (std::abs(other[p] - estimate.params[p + 1]) <= errors[p + 1]) continue;
    warn(estimate.warnings, Code::intercept_bias,
         "subtracting grand means for the intercept may bias this fit: a joint intercept fits "
         "better, and moves the slope of '",
         model.names[p + 1], "' from ", estimate.params[p + 1], " to ", other[p],
         ". Use joint_intercept=True, additive effects, one more factor or an estimated "
         "factor_dim; joint_intercept=False keeps this fit without the warning");
    return;
  }
}

void note_refit(Estimate& estimate, Status status) {
  if (status == Status::converged) return;
  estimate.status = status;
  warn(estimate.warnings, Code::correction_unsettled,
       "finding the factors at the corrected slopes did not converge, so the factors, loadings and "
       "residuals may be inaccurate; use fewer factors");
}

EupOptions options_of(const Estimate& estimate) {
  EupOptions options;

  options.factor_dim = estimate.dimension();
  options.joint_intercept = estimate.joint_intercept;
  options.convergence = estimate.settings.convergence;
  options.max_iteration = estimate.settings.max_iteration;
  options.form = estimate.settings.form;
  return options;
}

bool is_hard(const Mat& left) {
  const Index size = left.rows();
  return Cholesky(left - kEasyShare * Mat::Identity(size, size)).dependent().has_value();
}

std::optional<Vec> weak_direction(const Mat& left) {
  if (!is_hard(left)) return std::nullopt;
  const Eigensolver solver(-left);
  const Vec values = solver.values(std::min<Index>(2, left.rows()));
  if (values.size() > 1 && -values[1] < kClearShare) return std::nullopt;
  return solver.vectors(values.head(1));
}

std::vector<Vec> starts_along(const Vec& best, const Vec& direction) {
  std::vector<Vec> starts;
  // These are distances from pooled OLS, and cover those of the random starts.
  for (const double place : {0.0, -1.0, 1.0, -3.0, 3.0})
    starts.emplace_back(best + (place - best.dot(direction)) * direction);
  return starts;
}

std::vector<Vec> scanning_starts(const Vec& best, const Mat& projected, const Mat& information) {
  if (best.size() > projected.rows()) return {};  // A joint intercept is always weak.
  std::optional<Vec> direction;
  for (const Mat* left : {&projected, &information}) {
    if (!is_hard(*left)) continue;
    direction = weak_direction(*left);
    if (!direction) break;
  }
  return direction ? starts_along(best, *direction) : std::vector<Vec>();
}

bool has_cheap_starts(const Model& model) {
  constexpr Index kCheapWidth = 400;
  return model.variables() * model.size(model.short_side()) <= kCheapWidth;
}

Index starts_when_hard(const Model& model) {
  // In public panels 12 starts missed the lowest minimum once in 1,008 fits, and 24 never. A
  // problem whose stacked variables are wider than this gets 12, as each start then takes seconds.
  constexpr Index kCostlyWidth = 1000;
  return model.variables() * model.size(model.short_side()) > kCostlyWidth ? 12 : 32;
}

}  // namespace phtt::core
