#include "criteria/scree.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// Onatski's regression of five eigenvalues, from mu_j on, on the edge's 2/3 power law.
double edge_slope(const Vec& values, Index j) {
  Eigen::Array<double, 5, 1> position;
  for (Index i = 0; i < 5; ++i) position[i] = std::pow(real(j - 1 + i), 2.0 / 3);
  position -= position.mean();
  return (position * values.segment<5>(j).array()).sum() / position.square().sum();
}

DimChoice eigenvalue_differences(const Scree& scree, Index d_max) {
  const Index size = std::min(scree.periods, scree.units);
  const Index most = std::min(d_max, size - 5);
  if (most < 1) fail("it needs at least 6 periods and 6 units");
  const Vec gaps = scree.values.head(most + 1) - scree.values.segment(1, most + 1);
  Index d = most;
  for (int round = 0; round < 20; ++round) {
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
      floor(std::max({1e-14 * trace, rounding_ss, 1e-250}) / real(periods * units)),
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
  const double t = real(periods);
  const double n = real(units);
  const double m = std::min(n, t);
  const double g1 = (n + t) / (n * t) * std::log(n * t / (n + t));
  const double g2 = (n + t) / (n * t) * std::log(m);
  const double bic = (n + t - real(k)) / (n * t) * std::log(n * t);
  const auto integrated = [&] {
    if (periods < 3) fail("the IPC criteria need at least 3 periods");
    return t / (4 * std::log(std::log(t)));
  };
  switch (criterion) {
    case Criterion::pc1:
    case Criterion::ic1:
    case Criterion::abc_ic1: return g1;
    case Criterion::pc3:
    case Criterion::ic3: return std::log(m) / m;
    case Criterion::bic3: return bic;
    case Criterion::ipc1: return integrated() * g1;
    case Criterion::ipc2: return integrated() * g2;
    case Criterion::ipc3: return integrated() * bic;
    default: return g2;
  }
}

Vec penalised_curve(Criterion criterion, Index periods, Index units, const Vec& rest,
                    std::optional<double> sig2_hat, double observed_share) {
  const bool logarithmic = criterion >= Criterion::ic1 && criterion <= Criterion::ic3;
  const double variance = sig2_hat.value_or(rest[rest.size() - 1]);
  Vec curve(rest.size());
  for (Index k = 0; k < rest.size(); ++k) {
    const double cost = real(k) * penalty(criterion, periods, units, k) / observed_share;
    curve[k] = logarithmic ? std::log(rest[k]) + cost : rest[k] + variance * cost;
  }
  return curve;
}

Index lowest(const Vec& curve) {
  return std::min_element(curve.data(), curve.data() + curve.size()) - curve.data();
}

DimChoice choose(Criterion criterion, const Scree& scree, Index d_max, Index rank,
                 std::optional<double> sig2_hat) {
  if (criterion == Criterion::ed) return eigenvalue_differences(scree, d_max);
  const Index needed = d_max + (criterion == Criterion::gr ? 2 : 1);
  if (rank < needed) {
    fail("with d_max=", d_max, " it needs ", needed, " non-zero eigenvalues, and the panel has ",
         rank);
  }
  if (is_penalised(criterion)) {
    const Vec curve = penalised_curve(criterion, scree.periods, scree.units,
                                      scree.rest.head(d_max + 1), sig2_hat);
    return {criterion, lowest(curve), {}, to_vector(curve)};
  }
  const Vec curve =
      criterion == Criterion::gr
          ? growth_ratios(scree, d_max)
          : Vec(scree.values.head(d_max + 1).cwiseQuotient(scree.values.segment(1, d_max + 1)));
  return {criterion, lowest(-curve), {}, to_vector(curve)};
}

}  // namespace phtt::core

const char* phtt::name(Criterion criterion) {
  static constexpr std::array kNames{"PC1",   "PC2",  "PC3",  "BIC3", "IC1",      "IC2",
                                     "IC3",   "IPC1", "IPC2", "IPC3", "ABC.IC1",  "ABC.IC2",
                                     "KSS.C", "ED",   "ER",   "GR",   "KSS.exact"};
  core::require_member("criterion", criterion, Criterion::pc1, Criterion::kss_exact);
  return kNames.at(static_cast<std::size_t>(criterion));
}
