#include "estimators/eup/balanced/sweeps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/eup/balanced/sweeper.hpp"
#include "linalg/decompositions.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {
namespace {

/// Two more vectors go through the first sweeps. One turns towards the strongest factor that is
/// left in the residuals, and the other towards the strongest that is left in the regressors.
constexpr Index kScouts = 2;
/// After this many power steps, a scout has found any factor that stands well above the noise.
constexpr Index kScoutedSweeps = 3;
/// For the estimate of their work.
constexpr Index kTypicalSweeps = 8;
/// Sweeps that shrink the error by less than this factor are slower than the full search.
constexpr double kLeastContraction = 4;
/// Giving up a factor must cost this many times what the best other factor could gain.
constexpr double kSwapMargin = 2;
/// Rounding errors may reach this share of the tolerance.
constexpr double kRoundingShare = 1e-2;
/// With a larger rounding error than this share of |W|^2, SSR is computed from the residuals.
constexpr double kSsrAccuracy = 1e-13;

class SweepDescent {
 public:
  SweepDescent(const CrossProductSource& source, const SweepStart& start, Index d, double tolerance)
      : sweeper_(source, start.slopes.size(), d,
                 kRoundingShare * std::min(tolerance, FitOptions{}.convergence)),
        regressors_(source.model().regressors()),
        d_(d),
        vectors_(sweeper_.vectors_from(start.vectors, d + kScouts)),
        metric_(Mat::Zero(start.slopes.size() + 1, start.slopes.size() + 1)) {
    at_.slopes = start.slopes;
    metric_.diagonal().segment(1, regressors_).setOnes();
  }

  std::optional<Solution> run(const DescentSettings& settings) {
    double last_error = HUGE_VAL;
    for (Index& sweeps = at_.iterations; sweeps <= settings.max_iteration; ++sweeps) {
      report("iterations", sweeps, settings.max_iteration);
      const bool scouting = sweeps < kScoutedSweeps;
      if (!measure()) break;
      if (scouting && !is_only_minimum() && sweeps > 0) break;
      if (error_ <= settings.tolerance && sweeps + 1 >= kScoutedSweeps && !sums_.rough) {
        at_.loadings = product(at_.loadings, rotation_);
        return std::move(at_);
      }
      if (!scouting && !(kLeastContraction * error_ < last_error)) break;
      last_error = sums_.rough ? HUGE_VAL : error_;
      advance(sweeps + 1 < kScoutedSweeps);
    }
    return std::nullopt;
  }

  bool needs_scan() const { return needs_scan_; }

 private:
  /// Makes a sweep, and sets the point, its error and the next step. False if there is no step.
  bool measure() {
    const Index cols = vectors_.rows();
    const Index slopes = at_.slopes.size();
    const Vec weights = residual_weights(at_.slopes);
    sums_ = sweeper_.sweep(vectors_, weights, metric_, at_.loadings);
    images_ = images_of(weights);
    const Eigensolver solver(mirrored(cross(vectors_.leftCols(d_), images_.leftCols(d_))));
    at_.values = solver.values(d_);
    at_.trace = weights.squaredNorm();  // The working variables are orthonormal.
    at_.ssr = at_.trace - at_.values.sum();
    if (!(at_.values[d_ - 1] > 0 && at_.ssr > 0)) return false;
    rotation_ = solver.vectors(at_.values);
    at_.vectors = product(vectors_.leftCols(d_), rotation_);

    // With Q an orthonormal basis of the loadings, these are the Z_a' Q side by side.
    on_loadings_.resize(cols, d_ * (slopes + 1));
    const Mat to_basis = rotation_ * at_.values.cwiseSqrt().cwiseInverse().asDiagonal();
    for (Index a = 0; a <= slopes; ++a) {
      set_product(on_loadings_.middleCols(a * d_, d_),
                  as_matrix(sums_.responses.col(a), cols).leftCols(d_), to_basis);
    }
    const Mat off_loadings =
        Mat::Identity(slopes + 1, slopes + 1) - gram(as_columns(on_loadings_, slopes + 1));
    const Mat off_both = off_loadings - sums_.image_gram +
                         gram(as_columns(cross(at_.vectors, on_loadings_), slopes + 1));
    at_.information = mirrored(off_both.bottomRightCorner(slopes, slopes));
    const Cholesky cholesky(at_.information);
    if (cholesky.dependent()) return false;
    const Vec gradient = product(off_loadings.bottomRows(slopes), weights);
    step_ = cholesky.solve(gradient);

    const Mat residuals =
        product(images_.leftCols(d_), rotation_) - at_.vectors * at_.values.asDiagonal();
    error_ = std::sqrt(gradient.dot(step_) / at_.ssr);
    for (Index l = 0; l < d_; ++l)
      error_ = std::max(error_, residuals.col(l).norm() / at_.values[l]);
    return true;
  }

  /// Another minimum would give up one of these factors for another. The slopes can cancel a
  /// factor, but that adds to SSR at least its eigenvalue times the least share that the regressors
  /// keep. A new factor gains about the residuals' largest eigenvalue, and its part of the
  /// regressors.
  /// If only one weak combination of regressors fails the test, a scan along it has to decide.
  bool is_only_minimum() {
    const Index cols = vectors_.rows();
    const Index slopes = at_.slopes.size();
    const Mat factors = orthonormalize(images_.leftCols(d_));
    const double gain = std::max(project_off(factors, images_.col(d_)).norm(), noise());

    // Take the loadings' part out of the second scout's image.
    const Mat along = cross(on_loadings_, vectors_.col(d_ + 1));
    const Mat mixed = product(as_columns(along, slopes + 1), metric_);
    add_product(sums_.pooled, on_loadings_, as_columns(mixed, 1), -1);
    // In this metric each regressor has length 1, and pure noise has 1 / cols of that in any
    // direction.
    const double in_one_factor =
        project_off(factors, sums_.pooled).norm() - real(regressors_ - 1) / real(cols);
    const double kept = 1 - kSwapMargin * real(d_) * std::max(in_one_factor, 0.0);
    metric_.block(1, 1, regressors_, regressors_) =
        floored_inverse(at_.information.topLeftCorner(regressors_, regressors_), kEpsilon);

    const double least_share = kSwapMargin * gain / (kept * at_.values[d_ - 1]);
    if (!(kept > 0 && least_share < 1)) return false;
    needs_scan_ = Cholesky(at_.information - least_share * Mat::Identity(slopes, slopes))
                      .dependent()
                      .has_value();
    return !needs_scan_ || (least_share < kEasyShare && weak_direction(at_.information));
  }

  /// The power step subtracts the noise's mean eigenvalue, which makes it converge much faster.
  void advance(bool with_scouts) {
    at_.slopes += step_;
    const Mat images = images_of(residual_weights(at_.slopes));
    const double shift = std::min(noise(), at_.values[d_ - 1] / kLeastContraction);
    Mat next = product(images.leftCols(d_), rotation_) - shift * at_.vectors;
    if (with_scouts) next = side_by_side(next, side_by_side(images.col(d_), sums_.pooled));
    vectors_ = sweeper_.vectors_from(next, next.cols());
  }

  /// The variables' responses, combined with these weights.
  Mat images_of(const Vec& weights) const {
    Mat flat = product(sums_.responses, weights);
    return as_matrix(flat, vectors_.rows());
  }
  double noise() const { return at_.ssr / real(vectors_.rows() - d_); }

  Sweeper sweeper_;
  Index regressors_;
  Index d_;
  Mat vectors_;  ///< The factors, then the scouts while there are any.
  Mat metric_;
  Solution at_;
  Sweeper::Result sums_;
  Mat images_;    ///< W'W times the vectors.
  Mat rotation_;  ///< Turns the factors into at_.vectors.
  Mat on_loadings_;
  Vec step_;
  double error_ = 0;
  bool needs_scan_ = false;
};

/// Whether starts along the weak combination of regressors all lead back to `found`. The other
/// combinations are held fixed, so the search is on a panel with one regressor.
bool is_alone_on_scan(const CrossProductSource& source, const Solution& found,
                      DescentSettings settings) {
  const Coordinates& coordinates = source.coordinates();
  const Index p = source.model().regressors();
  const std::optional<Vec> weak = weak_direction(found.information);
  if (found.slopes.size() > p || !weak) return false;
  const Within data = source.data(source.side()).value();
  const Mat y = data.materialize({product(coordinates.mixing(), residual_weights(found.slopes))});
  const Mat x = data.materialize({product(coordinates.mixing().rightCols(p), *weak)});
  Panel panel;
  panel.y = view_of(y).transposed();
  panel.x = {view_of(x).transposed()};
  panel.intercept = false;
  const SamplePtr sample = sample_of(panel, make_model(panel));
  const BalancedSource small(*sample);
  const Index d = found.values.size();
  BalancedObjective objective(small, d, 1, false, detail::Form::automatic);
  const Vec best = small.coordinates().working_slopes(Vec::Zero(1));
  std::vector<Vec> starts = starts_along(best, Vec::Ones(1));
  starts.push_back(best);
  settings.tolerance = std::max(settings.tolerance, kSameMinimum / std::sqrt(real(settings.cells)));
  const Solution lowest = minimize(objective, starts, d, settings);
  return lowest.minima == 1 && lowest.status == Status::converged;
}

}  // namespace

double sweeps_work(const Sample& sample, Index d) {
  constexpr double kWorkPerSweep = 1e6;
  // Beyond this many values, each one has to come from memory.
  constexpr double kCachedValues = 3e6;
  const bool singles = Sweeper::may_copy(sample);
  const double per_vector = singles ? 2.2 : 2.5;
  const double to_fetch = singles ? 4 : 12;
  const double values = real(sample.model.cells * sample.model.variables());
  return kTypicalSweeps * (kWorkPerSweep + values * (per_vector * real(d + 1) +
                                                     (values > kCachedValues ? to_fetch : 0)));
}

bool can_sweep(const CrossProductSource& source, Index d, double tolerance) {
  const Model& model = source.model();
  const std::optional<Within> data = source.data(source.side());
  if (!data || d < 1 || d + kScouts >= model.rank()) return false;
  // The products see the variables with their means, and take the working ones as orthonormal.
  const Coordinates& coordinates = source.coordinates();
  const Vec of_means =
      magnification(coordinates, std::sqrt(real(model.cells)) * source.summary().magnitudes);
  const Vec within = magnification(coordinates, coordinates.lengths());
  const double of_regressors =
      model.regressors() > 0 ? within.tail(model.regressors()).maxCoeff() : 1;
  return kEpsilon * std::max(of_means.maxCoeff(), within.maxCoeff() * of_regressors) <
         kRoundingShare * tolerance;
}

std::optional<Solution> sweep_to_minimum(const CrossProductSource& source, const SweepStart& start,
                                         Index d, const DescentSettings& settings) {
  SweepDescent descent(source, start, d, settings.tolerance);
  std::optional<Solution> found = descent.run(settings);
  if (found && descent.needs_scan() && !is_alone_on_scan(source, *found, settings))
    return std::nullopt;
  const double magnified =
      magnification(source.coordinates(), source.coordinates().lengths()).maxCoeff();
  // Without loadings, set_solution makes a pass of its own.
  if (found && kEpsilon * magnified * magnified > kSsrAccuracy) found->loadings = Mat();
  return found;
}

}  // namespace phtt::core
