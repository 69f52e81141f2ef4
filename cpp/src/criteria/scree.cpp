#include "criteria/scree.hpp"

#include <algorithm>
#include <cmath>

namespace phtt::core {
namespace {

/// The number of eigenvalues in Onatski's (2010) regression.
constexpr int kEdgeEigenvalues = 5;
/// Onatski's iteration can cycle, so it stops after this many rounds.
constexpr int kMostEdgeRounds = 20;
/// Keeps logarithms and ratios finite when W is zero.
constexpr double kSmallestScreeFloor = 1e-250;

double basic_penalty(Penalty penalty, double t, double n, double k) {
  const double m = std::min(n, t);
  switch (penalty) {
    case Penalty::none: return 0;
    case Penalty::g1: return (n + t) / (n * t) * std::log(n * t / (n + t));
    case Penalty::g2: return (n + t) / (n * t) * std::log(m);
    case Penalty::g3: return std::log(m) / m;
    case Penalty::bic: return (n + t - k) / (n * t) * std::log(n * t);
  }
  fail_unlisted("penalty", penalty);
}

/// The slope in Onatski's regression of mu_k on a constant and (k - 1)^(2/3), for k = j to j + 4.
double edge_slope(const Vec& values, Index j) {
  Eigen::Array<double, kEdgeEigenvalues, 1> position;
  for (Index i = 0; i < kEdgeEigenvalues; ++i) position[i] = std::pow(real(j - 1 + i), 2.0 / 3);
  position -= position.mean();
  return (position * values.segment<kEdgeEigenvalues>(j).array()).sum() / position.square().sum();
}

DimChoice choose_by_edge(const Scree& scree, Index d_max) {
  const Index size = scree.values.size() - 1;
  const Index most = std::min(d_max, size - kEdgeEigenvalues);
  if (most < 1) fail("it needs at least 6 periods and 6 units");
  const Vec gaps = scree.values.head(most + 1) - scree.values.segment(1, most + 1);
  Index d = most;
  for (int round = 0; round < kMostEdgeRounds; ++round) {
    const double threshold = std::max(2 * std::abs(edge_slope(scree.values, d + 1)), scree.floor);
    Index next = most;
    while (next > 0 && gaps[next] < threshold) --next;
    if (next == d) break;
    d = next;
  }
  return {Criterion::ed, d, {}, to_vector(gaps)};
}

Vec growth_ratios(const Scree& scree, Index d_max) {
  const Vec& rest = scree.rest;
  Vec curve(d_max + 1);
  for (Index k = 0; k <= d_max; ++k) {
    const double before = k == 0 ? rest[0] + scree.values[0] : rest[k - 1];
    curve[k] = std::log(before / rest[k]) / std::max(std::log(rest[k] / rest[k + 1]), kEpsilon);
  }
  return curve;
}

}  // namespace

Scree::Scree(Index period_count, Index unit_count, const Vec& eigenvalues, double trace,
             double rounding_ss)
    : periods(period_count),
      units(unit_count),
      floor(std::max({kGramRoundingShare * trace, rounding_ss, kSmallestScreeFloor}) /
            real(periods * units)),
      values(eigenvalues.size() + 1),
      rest(eigenvalues.size() + 1) {
  values.tail(eigenvalues.size()) = eigenvalues / real(periods * units);
  rest[0] = trace / real(periods * units);
  for (Index k = 1; k < rest.size(); ++k) rest[k] = rest[k - 1] - values[k];
  rest = rest.cwiseMax(floor);
  values[0] = rest[0] / std::log(real(std::min(periods, units)));
  values = values.cwiseMax(floor);
}

double penalty(Criterion criterion, Index periods, Index units, Index k) {
  const CriterionRule& rule = rule_of(criterion);
  const double g = basic_penalty(rule.penalty, real(periods), real(units), real(k));
  if (rule.form != PenaltyForm::integrated) return g;
  if (periods < 3) fail("the IPC criteria need at least 3 periods");
  return real(periods) / (4 * std::log(std::log(real(periods)))) * g;
}

Vec penalised_curve(Criterion criterion, Index periods, Index units, const Vec& rest,
                    std::optional<double> sig2_hat, double observed_share) {
  const bool logarithmic = rule_of(criterion).form == PenaltyForm::logarithm;
  const double variance = sig2_hat.value_or(rest[rest.size() - 1]);
  Vec curve(rest.size());
  for (Index k = 0; k < rest.size(); ++k) {
    const double cost = real(k) * penalty(criterion, periods, units, k) / observed_share;
    curve[k] = logarithmic ? std::log(rest[k]) + cost : rest[k] + variance * cost;
  }
  return curve;
}

DimChoice ScreeRules::operator()(const CriterionRule& rule) const {
  const auto require_rank = [&](Index needed) {
    if (rank >= needed) return;
    fail("with d_max=", d_max, " it needs ", needed, " non-zero eigenvalues, and the panel has ",
         rank);
  };
  const auto highest = [&](const Vec& curve) -> DimChoice {
    return {rule.criterion, lowest(-curve), {}, to_vector(curve)};
  };
  switch (rule.family) {
    case CriterionFamily::penalised: {
      require_rank(d_max + 1);
      const Vec curve = penalised_curve(rule.criterion, scree.periods, scree.units,
                                        rest.head(d_max + 1), sig2_hat, observed_share);
      return {rule.criterion, lowest(curve), {}, to_vector(curve)};
    }
    case CriterionFamily::edge_distribution: return choose_by_edge(scree, d_max);
    case CriterionFamily::eigenvalue_ratio:
      require_rank(d_max + 1);
      return highest(
          scree.values.head(d_max + 1).cwiseQuotient(scree.values.segment(1, d_max + 1)));
    case CriterionFamily::growth_ratio:
      require_rank(d_max + 2);
      return highest(growth_ratios(scree, d_max));
    case CriterionFamily::tuned:
      fail("it compares sub-panels, so it needs a full panel, with no gaps or weights");
    case CriterionFamily::sequential_test:
      fail("it smooths each unit's series, so it needs a full panel or a fit of kss");
  }
  fail_unlisted("criteria", rule.criterion);
}

}  // namespace phtt::core
