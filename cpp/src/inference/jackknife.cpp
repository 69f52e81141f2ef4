#include "inference/jackknife.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/eup/balanced/downdating.hpp"
#include "inference/prewhiten.hpp"
#include "outputs/fitted_data.hpp"
#include "panel/identification.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// A longer side is left out in this many groups, which bounds the work and loses little precision.
constexpr Index kMostGroups = 100;

std::vector<Positions> at_most_groups(const std::vector<Positions>& groups) {
  std::vector<Positions> merged(std::min(count_of(groups), kMostGroups));
  for (Index g = 0; g < count_of(groups); ++g) {
    Positions& into = merged[g % kMostGroups];
    into.insert(into.end(), groups[g].begin(), groups[g].end());
  }
  return merged;
}

class LeaveOut {
 public:
  LeaveOut(const Panel& panel, const Fit& fit)
      : fitted_(panel, fit), data_(fitted_.trimmed()), fit_(fit), refit_(data_, fit) {
    if (data_.full() && fit.internal.settings.form != detail::Form::passes &&
        DowndatedFits::is_quicker(data_.model())) {
      downdated_.emplace(source_.emplace(data_.panel(), data_.model(), fitted_.full_summary()),
                         fit);
    }
  }

  std::vector<Positions> groups(Side side) const {
    if (side == Side::units) return at_most_groups(unit_groups(data_, fit_));
    std::vector<Positions> periods(data_.model().periods);
    for (Index t = 0; t < data_.model().periods; ++t) periods[t] = {t};
    return at_most_groups(periods);
  }

  /// The standard errors. Their centre is the fit's slopes, so they include the refits' shift.
  std::vector<double> errors(Side side, const std::vector<Positions>& groups,
                             std::vector<Warning>& warnings) const {
    const Index count = count_of(groups);
    const Index p = data_.model().regressors();
    const char* const noun = side == Side::units ? "unit" : "period";
    Mat moves(p, count);
    std::vector<std::string> failures(count);
    std::vector<char> stopped(count);
    parallel_stage(side == Side::units ? "refits without units" : "refits without periods", count,
                   refit_.work() * real(count), [&](Index g) {
                     try {
                       const Refitter::Refit refit = without(side, groups[g]);
                       moves.col(g) = refit.params.tail(p) -
                                      to_eigen(fit_.internal.uncorrected.params).tail(p);
                       stopped[g] = refit.converged ? 0 : 1;
                     } catch (const Unidentified& error) {
                       failures[g] = text("the slope of '",
                                          data_.model().names[error.regressors().front() + 1],
                                          "' is not identified");
                     } catch (const InvalidInput& error) {
                       failures[g] = error.what();
                     }
                   });
    for (Index g = 0; g < count; ++g) {
      if (failures[g].empty()) continue;
      fail("the jackknife cannot leave out ", noun, groups[g].size() > 1 ? "s " : " ",
           labels(data_.panel(), side, groups[g]), ", as then ", failures[g],
           ". It needs a model that can be fitted without any one ", noun);
    }
    if (const auto short_of = std::count(stopped.begin(), stopped.end(), 1); short_of > 0) {
      warnings.push_back({Warning::Kind::convergence,
                          text(short_of, " of the jackknife's ", count, " refits without ", noun,
                               "s did not converge, so its errors may be off; raise max_iteration, "
                               "or use fewer factors")});
    }
    return to_vector(moves.rowwise().norm() * std::sqrt(real(count - 1) / real(count)));
  }

 private:
  Refitter::Refit without(Side side, const Positions& left_out) const {
    const Model& model = data_.model();
    const Positions periods =
        kept_positions(model.periods, side == Side::periods ? left_out : Positions());
    const Positions units =
        kept_positions(model.units, side == Side::units ? left_out : Positions());
    if (!downdated_) return refit_(periods, units);
    Model rest = model;
    rest.periods = count_of(periods);
    rest.units = count_of(units);
    rest.cells = rest.periods * rest.units;
    if (rest.df_resid(fit_.factor_dim) < 1) fail("no degrees of freedom are left");
    return downdated_->without(side, left_out);
  }

  FittedData fitted_;
  const Trimmed& data_;
  const Fit& fit_;
  Refitter refit_;
  std::optional<BalancedSource> source_;
  std::optional<DowndatedFits> downdated_;
};

Jackknife jackknife_of(const Panel& panel, const Fit& fit) {
  const LeaveOut leave_out(panel, fit);
  const std::vector<Positions> units = leave_out.groups(Side::units);
  const std::vector<Positions> periods = leave_out.groups(Side::periods);
  Jackknife result;
  result.params = fit.slopes();
  result.unit_groups = count_of(units);
  result.period_groups = count_of(periods);
  result.unit_errors = leave_out.errors(Side::units, units, result.warnings);
  result.period_errors = leave_out.errors(Side::periods, periods, result.warnings);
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

Jackknife two_way_jackknife(const Panel& panel, const Fit& fit, bool ar1) {
  if (!ar1) return jackknife_of(panel, fit);
  const Prewhitened white(panel, fit);
  Jackknife result = jackknife_of(white.panel(), white.fit());
  result.rho = white.rho();
  result.warnings.insert(result.warnings.begin(), white.warnings().begin(), white.warnings().end());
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
