
#include <algorithm>
#include <cmath>

#include "estimate/estimate.hpp"
#include "panel/moments/moment_source.hpp"
#include "storage/archive.hpp"
#include "storage/fields.hpp"

namespace phtt::core {
namespace {

// The names here are part of the format, as those in fields.hpp are.
void visit_description(Archive& field, Description& description) {
  field("names", description.names);
  field("period_labels", description.period_labels);
  field("unit_labels", description.unit_labels);
  std::vector<std::string> keys;
  std::vector<std::string> notes;
  for (const auto& [key, note] : description.notes) {
    keys.push_back(key);
    notes.push_back(note);
  }
  field("notes.keys", keys);
  field("notes.values", notes);
  if (keys.size() != notes.size()) fail_damaged("its notes are incomplete");
  for (std::size_t k = 0; k < keys.size(); ++k) description.notes[keys[k]] = notes[k];
}

void visit_stored(Archive& field, Stored& stored) {
  if (field.choice("kind", stored.fit ? 0 : 1, {"fit", "moments"}) == 0) {
    visit_fit(stored.fit ? *stored.fit : stored.fit.emplace(), field);
  } else {
    visit_moments(stored.moments ? *stored.moments : stored.moments.emplace(), field);
  }
  visit_description(field, stored.description);
}

/// A fit to moments has no row for each unit, so its unit labels are not counted.
void require_described(const Description& description, Index variables, Index periods,
                       Index units) {
  const auto require_count = [](const char* what, const std::vector<std::string>& given,
                                Index count) {
    if (given.empty() || count == 0 || count_of(given) == count) return;
    fail("the description has ", given.size(), " ", what, ", but there are ", count);
  };
  require_count("names of variables", description.names, variables);
  require_count("labels of periods", description.period_labels, periods);
  require_count("labels of units", description.unit_labels, units);
}

/// Whether the rows that hold NaN are just the `dropped` ones.
bool lacks_only(const Mat& values, const std::vector<Index>& dropped) {
  for (Index row = 0; row < values.rows() && values.cols() > 0; ++row) {
    const bool is_dropped = std::binary_search(dropped.begin(), dropped.end(), row);
    if (values.row(row).hasNaN() != is_dropped) return false;
  }
  return true;
}

/// Figures that follow from each other must agree. The fit's sizes are known to be valid.
void require_agreeing_figures(const Fit& fit) {
  const auto require = [](bool holds, const char* what) {
    if (!holds) fail("the fit contradicts itself in its ", what);
  };
  const Vec errors = to_eigen(fit.std_errors);
  const Vec implied = standard_errors(to_eigen(fit.cov));
  require(!((errors - implied).array().abs() > 1e-9 * implied.array()).any(), "standard errors");
  require(!(fit.ssr < 0 || fit.sigma2 < 0 || to_eigen(fit.params).hasNaN()), "estimates");
  require(lacks_only(to_eigen(fit.factors), fit.dropped_periods) &&
              lacks_only(to_eigen(fit.time_effects), fit.dropped_periods),
          "dropped periods");
  require(lacks_only(to_eigen(fit.loadings), fit.dropped_units) &&
              lacks_only(to_eigen(fit.individual_effects), fit.dropped_units),
          "dropped units");
  const double cells = real(fit.factors.rows - count_of(fit.dropped_periods)) *
                       real(fit.loadings.rows - count_of(fit.dropped_units));
  require(fit.loadings.rows == 0 || real(fit.nobs) == cells ||
              (fit.internal.gapped && real(fit.nobs) < cells),
          "number of observations");
}

void require_consistent(const Stored& stored) {
  if (const auto& fit = stored.fit) {
    require_valid(*fit);
    require_agreeing_figures(*fit);
    require_described(stored.description,
                      1 + count_of(fit->slopes()) + count_of(fit->dropped_regressors),
                      fit->factors.rows, fit->loadings.rows);
    return;
  }
  const Moments& moments = stored.moments.value();
  constexpr Index kMostUnits = 1'000'000'000'000;  // Keeps products of the sizes from overflowing.
  if (moments.periods() < 1 || moments.periods() > count_of(moments.internal.mean) ||
      moments.units() > kMostUnits) {
    fail("the moments are empty, or not as from_panel made them");
  }
  require_intact(moments);
  if (!to_eigen(moments.internal.mean).allFinite() ||
      !to_eigen(moments.internal.products).allFinite()) {
    fail("the moments are not finite");
  }
  require_described(stored.description, count_of(moments.internal.names), moments.periods(),
                    moments.units());
}

}  // namespace

std::string stored_bytes(Stored stored) {
  require_consistent(stored);
  Container container;
  Archive archive(container, Archive::Direction::save);
  visit_stored(archive, stored);
  return encode(container);
}

Stored read_stored(std::istream& stream) {
  Container container = decode(stream);
  Stored stored;
  Archive archive(container, Archive::Direction::load);
  visit_stored(archive, stored);
  require_consistent(stored);
  return stored;
}

}  // namespace phtt::core
