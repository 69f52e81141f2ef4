#include "estimators/eup/gapped/leave_out_steps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/eup/gapped/heterogeneity.hpp"
#include "estimators/eup/gapped/race.hpp"
#include "panel/gapped/coverage.hpp"

namespace phtt::core {
namespace {

/// Leaving out a share s lowers SSR's minimum by about s sigma2 for each parameter. A descent ends
/// when what would remain after its next step is below the first share of that, and below the
/// second share of s sigma2 for all parameters together.
constexpr double kRemainingGainEach = 2e-10;
constexpr double kRemainingGain = 5e-8;
/// A descent that takes more steps is not near the fit.
constexpr Index kMostLeaveOutSteps = 30;
/// The fit is first brought to its minimum, within this many iterations.
constexpr Index kPolishingIterations = 10;
/// The exact Gauss-Newton matrix saves the refits at least this many passes in all.
constexpr double kPassesSavedInRefits = 200;
/// With more entries than this for each cell, it would take longer to read than the cells.
constexpr Index kMostEntriesPerCell = 32;
/// What is left out may hold this share of the degrees of freedom, and of the information on any
/// slope.
constexpr double kMostShareLeftOut = 0.5;
/// That share is only wanted roughly.
constexpr double kShareTolerance = 1e-8;

/// The columns of LeaveOutSteps::sums_.
enum ElementSum : std::uint8_t { kCellCount, kWeightSum, kFirstVariable };

}  // namespace

LeaveOutSteps::LeaveOutSteps(const Estimate& original)
    : source_(original.working_copy),
      demeans_(original.model.intercept && !original.model.additive() &&
               !original.joint_intercept) {
  const Side across = original.model.short_side();
  if (!source_ || source_->side() != across)
    source_ = std::make_shared<GappedSource>(*original.kept, across, original.joint_intercept);
  const Cells& cells = source_->cells();
  const GappedObjective objective(*source_, true);
  const Vec slopes =
      source_->coordinates().working_of(original.uncorrected.params, original.joint_intercept);
  const GappedSolution fit = minimize(objective, {point_of(original.parts, objective, slopes)},
                                      {original.settings.convergence, kPolishingIterations, false});
  if (fit.status != Status::converged) return;

  point_ = fit.point();
  sum_by_element(heterogeneity_of(*source_, fit));
  // A slope that rests on one element may be lost with elements of the other side too.
  for (const Side side : kSides) {
    for (Index k = 0; k < sums_[side].rows(); ++k) {
      if (!keeps_enough(sums_[side].row(k))) return;
    }
  }
  usable_ = true;
  stored_rows_.resize(cells.rows());
  for (Index i = 0; i < cells.rows(); ++i) stored_rows_[cells.order()[i]] = i;

  GappedObjective::Workspace workspace;
  objective.evaluate(point_, at_point_, workspace);
  const Index unknowns = point_.columns.size();
  const bool exact =
      !original.kept->full() && unknowns * unknowns < kMostEntriesPerCell * cells.stored_cells();
  preconditioner_ = Preconditioner(objective, point_, at_point_, exact ? kPassesSavedInRefits : 0,
                                   groups_at(objective, at_point_));
}

void LeaveOutSteps::sum_by_element(const Heterogeneity& parts) {
  const Cells& cells = source_->cells();
  const Index slopes = point_.slopes.size();
  const Index first_pair = kFirstVariable + slopes + 1;
  const ProjectedRegressors regressors(*source_, parts, slopes, kShareTolerance);
  Mat by_row(cells.rows(), first_pair + pair_count(slopes));
  const auto add_block = [&](Block block, Mat& by_column, std::array<Mat, 2>& scratch) {
    auto& [z, term] = scratch;
    const Index width = cells.width(block);
    const Vec ones = Vec::Ones(std::max(width, block.count));
    const auto add = [&](Index sum, In values) {
      set_product(by_row.block(block.first, sum, block.count, 1), values, ones.head(width));
      cells.add_cross(block, by_column.col(sum), values, ones.head(block.count));
    };
    add(kCellCount, cells.observed(block));
    add(kWeightSum, cells.weights(block));
    term.resize(block.count, width);
    for (Index a = 0; a <= slopes; ++a) {
      multiply_entries(term, cells.values(block, a), cells.weights(block));
      add(kFirstVariable + a, term);
    }
    z.resize(block.count, slopes * width);
    regressors.load(block, cells.root_weights(block), z);
    for (Index p = 0; p < slopes; ++p) {
      for (Index q = 0; q <= p; ++q) {
        multiply_entries(term, z.middleCols(p * width, width), z.middleCols(q * width, width));
        add(first_pair + pair_at(p, q), term);
      }
    }
  };
  const Side across = source_->side();
  sums_[across] = sum_of_blocks<std::array<Mat, 2>>(
      cells.partition(), {cells.cols(), by_row.cols()}, 8 + real(slopes), add_block);
  sums_[other(across)] = cells.to_panel_order(by_row);
  totals_ = sums_[across].colwise().sum();
}

bool LeaveOutSteps::keeps_enough(const Vec& left_out) const {
  const Index slopes = point_.slopes.size();
  const Vec spare = (kMostShareLeftOut * totals_ - left_out).tail(pair_count(slopes));
  return left_out[kCellCount] < kMostShareLeftOut * real(source_->model().df_resid(dimension())) &&
         !Cholesky(unpack_pairs(spare, slopes)).dependent();
}

std::optional<Replicate> LeaveOutSteps::without(Side side, const Positions& left_out) const {
  if (!usable_) return std::nullopt;
  const Vec lost = rows_at(sums_[side], left_out).colwise().sum();
  if (!keeps_enough(lost)) return std::nullopt;
  // A refit drops elements that are left with too few cells. That changes no slope, except by the
  // means.
  const Index fewest = static_cast<Index>(sums_[other(side)].col(kCellCount).minCoeff());
  if (demeans_ &&
      fewest - count_of(left_out) < cells_needed(source_->model(), other(side), dimension()))
    return std::nullopt;
  Omitted omitted;
  Positions& positions = side == source_->side() ? omitted.cols : omitted.rows;
  for (const Index k : left_out) positions.push_back(side == source_->side() ? k : stored_rows_[k]);
  std::sort(positions.begin(), positions.end());
  const Vec rest = totals_ - lost;
  if (demeans_)
    omitted.means = rest.segment(kFirstVariable, point_.slopes.size() + 1) / rest[kWeightSum];
  const double share = real(count_of(left_out)) / real(sums_[side].rows());
  const std::optional<Vec> slopes = descend({*source_, true, std::move(omitted)}, share);
  if (!slopes) return std::nullopt;
  return Replicate{source_->coordinates().slopes(*slopes)};
}

/// L-BFGS with whole steps.
std::optional<Vec> LeaveOutSteps::descend(const GappedObjective& objective,
                                          double share_left_out) const {
  GappedPoint point = point_;
  Vec step = Vec::Zero(at_point_.gradient.size());
  objective.move(point, step);  // That clears the omitted columns.
  GappedObjective::Workspace workspace;
  Evaluation at = at_point_;
  Secants secants;
  const double accepted =
      share_left_out * std::min(kRemainingGain, kRemainingGainEach * real(step.size()));
  double last_gain = 0;
  if (!objective.take_out_rows(point, at)) objective.evaluate(point, at, workspace);
  for (Index steps = 0; steps < kMostLeaveOutSteps; ++steps) {
    checkpoint();
    secants.plan(preconditioner_, at.gradient, step);
    objective.move(point, step);
    const double variance = at.ssr / totals_[kCellCount];
    const double gain = inner(step, at.gradient);
    // The steps shrink by about the same ratio each time, except that the first gains more.
    const double ratio = steps > 1 ? std::sqrt(gain / last_gain) : 1;
    const double remaining = ratio < 0.5 ? gain * std::pow(ratio / (1 - ratio), 2) : gain;
    if (remaining <= accepted * variance) return point.slopes;
    last_gain = gain;
    const double before = at.ssr;
    Vec change = at.gradient;
    objective.evaluate(point, at, workspace);
    change -= at.gradient;
    if (!(at.ssr < before && inner(change, step) > 0)) break;
    secants.add(step, 1, change);
  }
  return std::nullopt;
}

}  // namespace phtt::core
