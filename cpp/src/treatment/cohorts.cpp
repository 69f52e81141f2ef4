#include "treatment/cohorts.hpp"

#include <cmath>
#include <map>
#include <utility>

namespace phtt::core {

Cohorts::Cohorts(const UnitColumns& treated, const std::vector<const Average*>& averages,
                 bool linear)
    : treated_(treated), members_(averages.size()) {
  const Index periods = treated.y.rows();
  std::vector<std::vector<double>> traits(treated.y.cols());
  for (Index k = 0; k < count_of(traits); ++k)
    traits[k] = linear ? to_vector(treated.untreated.col(k)) : std::vector{real(k)};
  for (const Mat& levels : treated.levels) {
    for (Index k = 0; k < count_of(traits); ++k)
      traits[k].insert(traits[k].end(), levels.col(k).begin(), levels.col(k).end());
  }
  for (Index a = 0; linear && a < count_of(averages); ++a) {
    for (Index j = 0; j < count_of(averages[a]->cells); ++j) {
      const Index cell = averages[a]->cells[j];
      traits[cell / periods].push_back(real(a * periods + cell % periods));
      traits[cell / periods].push_back(averages[a]->shares[j]);
    }
  }
  std::map<std::vector<double>, Index> numbers;
  Positions firsts;
  for (Index k = 0; k < count_of(traits); ++k) {
    cohort_of_.push_back(numbers.try_emplace(std::move(traits[k]), count_of(firsts)).first->second);
    if (cohort_of_[k] == count_of(firsts)) firsts.push_back(k);
  }

  means_ = treated.at(firsts);
  sizes_.assign(firsts.size(), 1);
  for (Index k = 0; k < count_of(cohort_of_); ++k) {
    if (k != firsts[cohort_of_[k]]) update(means_, k, 1, sizes_[cohort_of_[k]] += 1);
  }
  for (Index a = 0; a < count_of(averages); ++a) {
    for (Index j = 0; j < count_of(averages[a]->cells); ++j) {
      const Index cell = averages[a]->cells[j];
      const Index cohort = cohort_of_[cell / periods];
      if (cell / periods == firsts[cohort])
        members_[a].push_back({cell % periods, cohort, averages[a]->shares[j]});
    }
  }
}

void Cohorts::update(UnitColumns& means, Index unit, double sign, double size) const {
  const Index cohort = cohort_of_[unit];
  const auto move = [&](auto mean, const auto& own) { mean += sign / size * (own - mean); };
  move(means.y.col(cohort), treated_.y.col(unit));
  for (std::size_t p = 0; p < means.x.size(); ++p)
    move(means.x[p].col(cohort), treated_.x[p].col(unit));
  move(means.known_loadings.row(cohort), treated_.known_loadings.row(unit));
}

Vec Cohorts::averages_without(const Positions& left_out, const EffectsOf& effects_of) const {
  std::vector<double> sizes = sizes_;
  std::optional<UnitColumns> moved;
  for (const Index unit : left_out) {
    const double size = sizes[cohort_of_[unit]] -= 1;
    if (size > 0) update(moved ? *moved : moved.emplace(means_), unit, -1, size);
  }
  const Mat effects = effects_of(moved ? *moved : means_);
  Vec found(count_of(members_));
  for (Index a = 0; a < found.size(); ++a) {
    double sum = 0;
    double weight = 0;
    for (const auto& [period, cohort, share] : members_[a]) {
      if (std::isnan(effects(period, cohort))) continue;
      sum += sizes[cohort] * share * effects(period, cohort);
      weight += sizes[cohort] * share;
    }
    found[a] = sum / weight;
  }
  return found;
}

}  // namespace phtt::core
