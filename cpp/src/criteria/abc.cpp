#include "criteria/abc.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/eigensolver.hpp"

namespace phtt::core {
namespace {

/// Multipliers must be below this, so that the penalty cannot overflow.
constexpr double kMultiplierLimit = 1e100;
/// By default a sub-panel drops at most this many periods and units, which bounds the cost.
constexpr Index kMostDefaultDropped = 30;
/// The number of equally spaced multipliers c in the default grid.
constexpr int kDefaultMultipliers = 128;
/// The default grid runs from 0 to this, well beyond the untuned c = 1.
constexpr int kLargestDefaultMultiplier = 5;
/// The rough fixed cost of one eigenproblem, which decides whether to use threads.
constexpr double kSubPanelOverhead = 1e5;

/// The sub-panels' numbers of periods, or of units. `given` lists them, or holds only their count;
/// they then rise by one up to `whole`.
std::vector<Index> sizes_of(const std::vector<Index>& given, Index whole, Index default_count) {
  if (given.size() > 1) return given;
  std::vector<Index> sizes(given.empty() ? default_count : given[0]);
  for (Index j = 0; j < count_of(sizes); ++j) sizes[j] = whole - count_of(sizes) + 1 + j;
  return sizes;
}

Index given_count(const std::vector<Index>& given) {
  return given.size() == 1 ? given[0] : count_of(given);
}

/// ln V(k) + c k g at k = 0, 1, ..., where g is the penalty.
Vec tuned_curve(Criterion criterion, const Scree& scree, const Vec& log_rest, double c) {
  const double step = c * penalty(criterion, scree.periods, scree.units, 0);
  return log_rest + Vec::LinSpaced(log_rest.size(), 0, step * real(log_rest.size() - 1));
}

/// The number of factors chosen for each multiplier c of the penalty in `grid`.
std::vector<Index> choices_of(Criterion criterion, const Scree& scree, Index d_max,
                              const Vec& grid) {
  const Vec log_rest = scree.rest.head(d_max + 1).array().log();
  std::vector<Index> choices(grid.size());
  for (Index c = 0; c < grid.size(); ++c) {
    choices[c] = lowest(tuned_curve(criterion, scree, log_rest, grid[c]));
  }
  return choices;
}

}  // namespace

void check_abc_options(const Model& model, const DimOptions& options) {
  for (const double c : options.c_grid) {
    if (!(c >= 0 && c < kMultiplierLimit)) fail("c_grid must hold non-negative numbers; got ", c);
  }
  for (const Index size : options.t_seq) require_between("t_seq", size, 1, model.periods);
  for (const Index size : options.n_seq) require_between("n_seq", size, 1, model.units);
  if (!options.t_seq.empty() && !options.n_seq.empty() &&
      given_count(options.t_seq) != given_count(options.n_seq)) {
    fail("t_seq and n_seq must give equally many sub-panels; got ", given_count(options.t_seq),
         " and ", given_count(options.n_seq));
  }
}

std::vector<Scree> sub_panel_screes(const CrossProductSource& source, const Combination& w,
                                    const Mat& gram, Index d_max, const DimOptions& options) {
  const Model& model = source.model();
  const std::optional<Within> data = source.data(source.side());
  if (!data) fail("it needs the units' own data, not only their moments");
  Index count = std::max(given_count(options.t_seq), given_count(options.n_seq));
  if (count == 0) count = std::min<Index>(model.root_size(), kMostDefaultDropped) + 1;
  const std::vector<Index> periods = sizes_of(options.t_seq, model.periods, count);
  const std::vector<Index> units = sizes_of(options.n_seq, model.units, count);
  const std::vector<Index>& cols = source.side() == Side::periods ? periods : units;
  const std::vector<Index>& rows = source.side() == Side::periods ? units : periods;
  const Index fewest_rows = *std::min_element(rows.begin(), rows.end());
  const Index smallest = std::min(fewest_rows, *std::min_element(cols.begin(), cols.end()));
  if (smallest <= d_max) {
    fail("its smallest sub-panel has a side of ", smallest, ", which must exceed d_max=", d_max);
  }

  // A sub-panel's Gram matrix is the panel's top left corner, less that of the rows left out.
  Mat last_rows(data->rows() - fewest_rows, data->cols());
  if (last_rows.rows() > 0) data->load({0, fewest_rows, last_rows.rows()}, w, last_rows);
  const double rounding_ss =
      std::max(source.coordinates().rounding_ss(), kGramRoundingShare * gram.trace());
  std::vector<Scree> screes(count, Scree(2, 2, Vec(), 0, 0));
  parallel_for(
      count, real(count) * (std::pow(real(gram.rows()), 3) + kSubPanelOverhead), [&](Index j) {
        Mat part = gram.topLeftCorner(cols[j], cols[j]);
        add_gram(part, last_rows.bottomLeftCorner(data->rows() - rows[j], cols[j]), -1);
        mirror_lower(part);
        screes[j] =
            Scree(periods[j], units[j], Eigensolver(part).values(d_max), part.trace(), rounding_ss);
      });
  return screes;
}

DimChoice choose_abc(Criterion criterion, const Scree& whole, const std::vector<Scree>& parts,
                     Index d_max, const std::vector<double>& c_grid) {
  Vec grid = c_grid.empty() ? Vec(Vec::LinSpaced(kDefaultMultipliers, 0, kLargestDefaultMultiplier))
                            : Vec(to_eigen(c_grid));
  std::sort(grid.data(), grid.data() + grid.size());
  const std::vector<Index> choices = choices_of(criterion, whole, d_max, grid);
  std::vector<Index> sums(grid.size());
  std::vector<Index> squares(grid.size());
  for (const Scree& part : parts) {
    const std::vector<Index> part_choices = choices_of(criterion, part, d_max, grid);
    for (Index c = 0; c < grid.size(); ++c) {
      sums[c] += part_choices[c];
      squares[c] += part_choices[c] * part_choices[c];
    }
  }

  // Keep the multipliers whose choice is below d_max and varies least across the sub-panels. Take
  // the first that agrees with the next one kept.
  std::vector<Index> kept;
  Index least_variation = std::numeric_limits<Index>::max();
  for (Index c = 0; c < grid.size(); ++c) {
    const Index variation = count_of(parts) * squares[c] - sums[c] * sums[c];
    if (choices[c] == d_max || variation > least_variation) continue;
    if (variation < least_variation) kept.clear();
    least_variation = variation;
    kept.push_back(c);
  }
  const auto stable = std::adjacent_find(
      kept.begin(), kept.end(), [&](Index a, Index b) { return choices[a] == choices[b]; });
  const Index c = stable != kept.end() ? *stable : kept.empty() ? 0 : kept.front();
  const Vec log_rest = whole.rest.head(d_max + 1).array().log();
  return {criterion, choices[c], {}, to_vector(tuned_curve(criterion, whole, log_rest, grid[c]))};
}

}  // namespace phtt::core
