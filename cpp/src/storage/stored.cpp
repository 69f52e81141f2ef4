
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

void require_consistent(const Stored& stored) {
  if (const auto& fit = stored.fit) {
    require_valid(*fit);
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
