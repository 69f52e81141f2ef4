#include "panel/gapped/cell_levels.hpp"

#include <algorithm>

#include "panel/gapped/cells.hpp"

namespace phtt::core {

CellLevels::CellLevels(const Model& model, const Cells& cells, Side columns) {
  const std::vector<Category>& all = model.effects.categories;
  for (const Category& each : all) {
    rows_.push_back(each.rows(model.periods));
    firsts_.push_back(firsts_.back() + rows_.back() * each.levels);
    places_.emplace_back(cells.stored_cells());
  }
  if (size() > std::numeric_limits<std::int32_t>::max()) fail("there are too many further effects");
  const Partition& partition = cells.partition();
  for (Index b = 0; b < partition.size(); ++b) offsets_.push_back(cells.offset(partition[b]));
  offsets_.push_back(cells.stored_cells());

  weights_ = sum_of_blocks(partition, {size(), 1}, 4, [&](Block block, Mat& total, Mat& weights) {
    const Index* const rows = cells.order().data() + block.first;
    for (std::size_t k = 0; k < all.size(); ++k) {
      std::int32_t* place = places_[k].data() + offsets_[block.index];
      for (const Index j : cells.columns(block)) {
        for (Index i = 0; i < block.count; ++i) {
          const Index at = columns == Side::periods ? all[k].at(j, rows[i], model.periods)
                                                    : all[k].at(rows[i], j, model.periods);
          *place++ = static_cast<std::int32_t>(firsts_[k] + std::max<Index>(at, 0));
        }
      }
    }
    weights = cells.weights(block);
    add_sums(block, weights, total.data());
  });
  inverse_weights_ = where_positive(weights_, weights_.cwiseInverse());

  for (std::size_t k = 0; k < all.size(); ++k) {
    if (!all[k].by_period || columns != Side::periods) continue;
    std::vector<Positions> members(all[k].levels);
    for (Index i = 0; i < cells.rows(); ++i)
      members[(*all[k].codes)[cells.order()[i]]].push_back(i);
    for (Index g = 0; g < all[k].levels; ++g) {
      if (!members[g].empty())
        groups_.push_back({firsts_[k] + g * model.periods, std::move(members[g])});
    }
  }
}

void CellLevels::fill(Block block, const double* effects, Mat& values) const {
  const Index count = offsets_[block.index + 1] - offsets_[block.index];
  values.resize(block.count, count / block.count);
  double* const out = values.data();
  const std::int32_t* place = places(0, block);
  for (Index c = 0; c < count; ++c) out[c] = effects[place[c]];
  for (Index k = 1; k < categories(); ++k) {
    place = places(k, block);
    for (Index c = 0; c < count; ++c) out[c] += effects[place[c]];
  }
}

// Neighbouring cells often share a level, and each sum would wait for the one before. So four
// distant parts of the block take turns.
void CellLevels::add_sums(Block block, const Mat& values, double* sums) const {
  const double* const value = values.data();
  const Index part = values.size() / 4;
  for (Index k = 0; k < categories(); ++k) {
    const std::int32_t* const place = places(k, block);
    for (Index c = 0; c < part; ++c) {
      sums[place[c]] += value[c];
      sums[place[c + part]] += value[c + part];
      sums[place[c + 2 * part]] += value[c + 2 * part];
      sums[place[c + 3 * part]] += value[c + 3 * part];
    }
    for (Index c = 4 * part; c < values.size(); ++c) sums[place[c]] += value[c];
  }
}

std::vector<Mat> CellLevels::by_category(const Vec& effects) const {
  Vec known = effects;
  for (Index c = 0; c < size(); ++c) {
    if (weights_[c] == 0) known[c] = kNaN;
  }
  std::vector<Mat> found;
  found.reserve(places_.size());
  for (Index k = 0; k < categories(); ++k)
    found.emplace_back(as_matrix(known.segment(firsts_[k], firsts_[k + 1] - firsts_[k]), rows_[k]));
  return found;
}

Vec CellLevels::joined(const std::vector<Mat>& categories) const {
  Vec effects(size());
  for (Index k = 0; k < count_of(categories); ++k) {
    for (Index c = 0; c < categories[k].size(); ++c)
      effects[firsts_[k] + c] = std::isnan(categories[k](c)) ? 0 : categories[k](c);
  }
  return effects;
}

}  // namespace phtt::core
