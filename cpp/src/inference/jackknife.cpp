#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "inference/robustness.hpp"
#include "resampling/refitter.hpp"
#include "resampling/replicates.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// A longer side is left out in this many groups, which bounds the work and loses little precision.
constexpr Index kMostGroups = 100;

Jackknife jackknife_of(const Fitter& fitter, const Estimate& estimate,
                       const std::vector<Index>& clusters) {
  const Refitter refitter(fitter, estimate);
  const LeaveOutShortcut shortcut = fitter.shortcut(estimate);
  Jackknife result;
  const auto errors = [&](Side side, const std::vector<Positions>& groups) {
    const auto without = [&](const Positions& left_out) -> Replicate {
      if (const auto quick = shortcut ? shortcut(side, left_out) : std::nullopt) return *quick;
      const Estimate refit = refitter.without(side, left_out, Needs::params);
      return {refit.slopes(), refit.converged()};
    };
    const JackknifePlan plan{
        *estimate.kept,
        side,
        at_most_groups(groups, kMostGroups),
        refitter.work(),
        text("It needs a model that can be fitted without any one ", noun_of(side)),
        "raise max_iteration, or use fewer factors"};
    const Index count = count_of(plan.groups);
    // The moves are from the estimate's slopes, so the errors include the refits' shift.
    Mat moves(estimate.model.regressors(), count);
    const auto measure = [&](Index g) {
      const Replicate refit = without(plan.groups[g]);
      moves.col(g) = refit.values - estimate.uncorrected_slopes();
      return refit.converged;
    };
    leave_each_out(plan, measure, result.warnings);
    return std::pair(to_vector(moves.rowwise().norm() * std::sqrt(real(count - 1) / real(count))),
                     count);
  };
  std::vector<Positions> periods(estimate.model.periods);
  for (Index t = 0; t < estimate.model.periods; ++t) periods[t] = {t};

  result.params = to_vector(estimate.slopes());
  std::tie(result.unit_errors, result.unit_groups) =
      errors(Side::units, unit_groups(estimate, clusters));
  std::tie(result.period_errors, result.period_groups) = errors(Side::periods, periods);
  for (std::size_t p = 0; p < result.params.size(); ++p) {
    const auto pvalue = [&](double error, Index groups) {
      return result.params[p] == 0 ? 1 : student_two_tails(result.params[p] / error, groups - 1);
    };
    result.std_errors.push_back(std::max(result.unit_errors[p], result.period_errors[p]));
    result.pvalues.push_back(std::max(pvalue(result.unit_errors[p], result.unit_groups),
                                      pvalue(result.period_errors[p], result.period_groups)));
  }
  return result;
}

}  // namespace

Jackknife two_way_jackknife(const Fitter& fitter, const Estimate& estimate,
                            const std::vector<Index>& clusters, bool ar1) {
  if (!ar1) return jackknife_of(fitter, estimate, clusters);
  Prewhitened white = prewhiten(fitter, estimate);
  Jackknife result = jackknife_of(fitter, white.estimate, clusters);
  result.rho = white.rho;
  append(white.warnings, result.warnings);
  result.warnings = std::move(white.warnings);
  return result;
}

std::vector<double> jackknife_reach(const Jackknife& result, double alpha) {
  if (result.unit_errors.size() != result.params.size() ||
      result.period_errors.size() != result.params.size() ||
      std::min(result.unit_groups, result.period_groups) < 2 ||
      std::max(result.unit_groups, result.period_groups) > kMostGroups) {
    fail("intervals need a result as jackknife returned it");
  }
  return to_vector(
      (student_critical_value(alpha, result.unit_groups - 1) * to_eigen(result.unit_errors))
          .cwiseMax(student_critical_value(alpha, result.period_groups - 1) *
                    to_eigen(result.period_errors)));
}

}  // namespace phtt::core
