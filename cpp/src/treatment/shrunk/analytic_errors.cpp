#include "treatment/shrunk/analytic_errors.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// A donor's leverage counts as at most this.
constexpr double kMostDonorLeverage = 0.9;
/// A combination of the loadings with less than this share of the largest variance is ignored.
constexpr double kLeastTermVariance = 1e-8;
/// The patterns are summed in this many parts, each of which may have a thread.
constexpr Index kPatternParts = 4;

/// One unit's cells in one average, as a range of that average's.
struct Piece {
  Index average;
  Index first;
  Index end;
};

/// The pieces of the averages of targets for each unit, in the order of the averages.
std::vector<std::vector<Piece>> pieces_by_unit(const Averages& averages, Index periods,
                                               Index units) {
  std::vector<std::vector<Piece>> pieces(units);
  for (Index a = 0; a < count_of(averages); ++a) {
    for (Index k = 0; averages[a].of_targets && k < count_of(averages[a].cells); ++k) {
      std::vector<Piece>& own = pieces[averages[a].cells[k] / periods];
      if (own.empty() || own.back().average != a) own.push_back({a, k, k});
      own.back().end = k + 1;
    }
  }
  return pieces;
}

Mat pseudo_inverse(const Mat& matrix) {
  const Cholesky cholesky(matrix, std::sqrt(kLeastTermVariance) * matrix.trace());
  if (!cholesky.dependent()) {
    Mat inverse = cholesky.solve(Mat::Identity(matrix.rows(), matrix.rows()));
    if (kLeastTermVariance * inverse.trace() * matrix.trace() < 1) return inverse;
  }
  const Eigensolver solver(matrix);
  const Vec all = solver.values(matrix.rows());
  const Vec values = all.head((all.array() > kLeastTermVariance * all[0]).count());
  const Mat vectors = solver.vectors(values);
  return outer(vectors * values.cwiseInverse().asDiagonal(), vectors);
}

Vec row_products(Mat a, In b) {
  multiply_entries(a, a, b);
  return product(a, Vec::Ones(a.cols()));
}

void scale_rows(Mat& matrix, const Vec& scales) {
  for (Index j = 0; j < matrix.cols(); ++j) multiply_entries(matrix.col(j), matrix.col(j), scales);
}

}  // namespace

/// The donors' errors when they hide the cells of one pattern of the treated.
struct AnalyticErrors::Placebos {
  Placebos(const AnalyticErrors& from, Index g) {
    const UnitPaths& treated = from.treated_;
    const Positions& cells = treated.hidden.patterns()[g].lacking;
    const Mat& covariance = treated.hidden.covariance(g);
    const Index donors = from.weights_.size();
    const FactorView view(treated.hidden, g, treated.factors, treated.weighted_factors);
    Mat scores = columns_at(from.scores_, cells);
    errors = product(scores, covariance);
    Mat terms = side_by_side(Vec::Ones(donors), from.factor_scores_);
    auto loadings = terms.rightCols(treated.factors.cols());
    add_product(loadings, errors, view.of_hidden, -1);
    const Vec sizes = view.sizes(from.squares_ - row_products(std::move(scores), errors), loadings);
    pool = kPooledVariance * sizes.mean();

    hat = terms;
    scale_rows(hat, from.weights_);
    hat = product(hat, pseudo_inverse(mirrored(cross(hat, terms))));
    const Vec kept = 1 - row_products(std::move(terms), hat).array().min(kMostDonorLeverage);
    scale_rows(hat, kept.cwiseInverse());

    Mat standard = errors;
    scale_rows(standard, (real(donors) * kept.array() * (sizes.array() + pool)).rsqrt());
    own_covariance =
        gram(standard) + sandwich(covariance, rows_at(columns_at(from.doubt_, cells), cells)) /
                             (sizes.mean() + pool);
  }

  Mat errors;  ///< A row for each donor, and a column for each hidden cell.
  /// Times a treated unit's terms, it gives each donor's weight in that unit's prediction, raised
  /// for the donor's leverage.
  Mat hat;
  double pool = 0;     ///< What is added to each unit's own variance.
  Mat own_covariance;  ///< Of the errors of a unit with variance 1.
};

/// The parts of the variances, summed over some patterns.
class AnalyticErrors::Sums {
 public:
  /// An average with a place in `columns` gathers each donor's influence over its units. The others
  /// have one unit, so theirs is squared at once, which saves memory.
  Sums(const AnalyticErrors& from, const Averages& averages, const Positions& columns, Index joint)
      : variances(Vec::Zero(count_of(averages))),
        covariance(Mat::Zero(joint, joint)),
        influence(
            Mat::Zero(from.weights_.size(), *std::max_element(columns.begin(), columns.end()) + 1)),
        contrasts(Mat::Zero(from.scores_.cols(), count_of(averages))),
        from_(from),
        averages_(averages),
        columns_(columns) {}

  void add(Index g, const std::vector<std::vector<Piece>>& pieces) {
    const HiddenCells& hidden = from_.treated_.hidden;
    const Pattern& pattern = hidden.patterns()[g];
    const auto has_pieces = [&](Index unit) { return !pieces[unit].empty(); };
    if (std::none_of(pattern.units.begin(), pattern.units.end(), has_pieces)) return;
    const Placebos placebos(from_, g);
    const Index cells = count_of(pattern.lacking);
    place_.assign(contrasts.rows(), 0);
    for (Index k = 0; k < cells; ++k) place_[pattern.lacking[k]] = k;
    terms_.clear();
    last_shares_.setZero(cells);
    for (const Index unit : pattern.units) add_unit(unit, pieces[unit], placebos, g);

    Vec weights(influence.rows());
    for (const auto& [average, terms] : terms_) {
      add_contrast(average, terms.row(0).transpose(), g);
      for (Index k = 0; k < cells; ++k) {
        if (terms(0, k) == 0) continue;
        set_product(weights, placebos.hat, terms.col(k));
        multiply_entries(weights, weights, placebos.errors.col(k));
        add_scaled(influence.col(columns_[average]), weights);
      }
    }
  }

  Vec variances;
  Mat covariance;
  Mat influence;
  Mat contrasts;  ///< For each average, the sum of C w over its units, where w holds the shares.

 private:
  template <class Use>
  void for_cells(const Piece& piece, const Use& use) const {
    const Average& average = averages_[piece.average];
    for (Index k = piece.first; k < piece.end; ++k)
      use(place_[average.cells[k] % contrasts.rows()], average.shares[k]);
  }

  double own_covariance(const Piece& first, const Piece& second, const Placebos& placebos) const {
    double sum = 0;
    for_cells(first, [&](Index s, double of_first) {
      for_cells(second, [&](Index t, double of_second) {
        sum += of_first * of_second * placebos.own_covariance(t, s);
      });
    });
    return sum;
  }

  void add_unit(Index unit, const std::vector<Piece>& pieces, const Placebos& placebos, Index g) {
    const double size = from_.treated_.sizes[unit] + placebos.pool;
    const auto own_terms = from_.treated_terms_.col(unit);
    for (const Piece& piece : pieces) {
      const Index a = piece.average;
      variances[a] += size * own_covariance(piece, piece, placebos);
      for (auto other = pieces.begin(); a < covariance.rows() && other != pieces.end(); ++other) {
        if (other->average >= covariance.rows()) break;
        covariance(a, other->average) += size * own_covariance(piece, *other, placebos);
      }
      if (columns_[a] < 0) {
        add_average_of_one(piece, own_terms, placebos, g);
        continue;
      }
      Mat& terms = terms_[a];
      if (terms.size() == 0) terms.setZero(own_terms.size(), placebos.errors.cols());
      for_cells(piece, [&](Index k, double share) { terms.col(k) += share * own_terms; });
    }
  }

  // Units with the same shares differ only in their terms, so they need one pass over the donors.
  void add_average_of_one(const Piece& piece, const Vec& own_terms, const Placebos& placebos,
                          Index g) {
    Vec shares = Vec::Zero(last_shares_.size());
    for_cells(piece, [&](Index k, double share) { shares[k] = share; });
    if ((shares - last_shares_).cwiseAbs().maxCoeff() > 8 * kEpsilon) {
      Mat by_donor = placebos.hat;
      scale_rows(by_donor, product(placebos.errors, shares));
      last_products_ = gram(by_donor);
      last_shares_ = shares;
    }
    variances[piece.average] += inner(own_terms, product(last_products_, own_terms));
    add_contrast(piece.average, shares, g);
  }

  void add_contrast(Index average, const Vec& shares, Index g) {
    const HiddenCells& hidden = from_.treated_.hidden;
    const Vec found = product(hidden.covariance(g), shares);
    for (Index k = 0; k < found.size(); ++k)
      contrasts(hidden.patterns()[g].lacking[k], average) += found[k];
  }

  const AnalyticErrors& from_;
  const Averages& averages_;
  const Positions& columns_;
  // These concern the present pattern.
  Positions place_;  ///< Of each period among the hidden ones.
  /// For each average: its units' terms times their shares, with a column for each hidden cell.
  std::map<Index, Mat> terms_;
  Vec last_shares_;
  Mat last_products_;
};

AnalyticErrors::AnalyticErrors(const DonorFit& donors, UnitPaths treated)
    : treated_(std::move(treated)),
      treated_terms_(
          transposed(side_by_side(Vec::Ones(treated_.paths.cols()), treated_.loadings()))),
      scores_(cross(donors.paths, donors.hidden.precision())),
      squares_(row_products(transposed(donors.paths), scores_)),
      factor_scores_(product(scores_, treated_.factors)),
      weights_(donors.weights),
      doubt_(donors.hidden.between_precisions(donors.hidden.sum_of_covariances(
          Vec::Constant(weights_.size(), donors.mean_size / real(weights_.size()))))),
      common_error_(sandwich(treated_.weighted_factors, treated_.centre_covariance)) {
  if (donors.hidden.periods().empty()) return;
  // What the period effects' covariance has beyond that of donors without hidden cells.
  const Mat& precision = donors.hidden.precision();
  const Mat total = donors.model.links.lifted(donors.hidden.sum_of_precisions(weights_));
  common_error_ +=
      donors.mean_size *
      (sandwich(precision, floored_inverse(total, kEpsilon * total.trace() / real(total.rows()))) -
       precision / real(weights_.size()));
}

Variances AnalyticErrors::of(const Averages& averages, Index joint) const {
  const Index periods = scores_.cols();
  const Index count = count_of(averages);
  const auto pieces = pieces_by_unit(averages, periods, treated_.paths.cols());
  Positions columns(count, -1);
  Index gathered = 0;
  for (Index a = 0; a < count; ++a) {
    const Positions& cells = averages[a].cells;
    const bool one_unit = cells.front() / periods == cells.back() / periods;
    if (averages[a].of_targets && (a < joint || !one_unit)) columns[a] = gathered++;
  }

  const Index patterns = count_of(treated_.hidden.patterns());
  std::vector<Sums> parts(std::min(kPatternParts, patterns), Sums(*this, averages, columns, joint));
  parallel_for(count_of(parts), 20 * real(patterns) * real(scores_.size()), [&](Index part) {
    for (Index g = part; g < patterns; g += count_of(parts)) {
      checkpoint();
      parts[part].add(g, pieces);
    }
  });
  Sums& all = parts.front();
  for (std::size_t part = 1; part < parts.size(); ++part) {
    add_scaled(all.variances, parts[part].variances);
    add_scaled(all.covariance, parts[part].covariance);
    add_scaled(all.influence, parts[part].influence);
    add_scaled(all.contrasts, parts[part].contrasts);
  }

  const Mat common = product(common_error_, all.contrasts);
  add_cross(all.covariance, all.contrasts.leftCols(joint), common.leftCols(joint));
  add_scaled(all.covariance, gram(all.influence.leftCols(joint)));
  for (Index a = 0; a < count; ++a) {
    double& variance = all.variances[a];
    variance += inner(all.contrasts.col(a), common.col(a));
    if (columns[a] >= 0) variance += all.influence.col(columns[a]).squaredNorm();
    if (!averages[a].of_targets) variance = kNaN;
  }
  const double unit = treated_.scale * treated_.scale;
  return {unit * all.variances,
          Vec::Constant(count, real(weights_.size() - treated_.factors.cols() - 1)),
          unit * all.covariance};
}

}  // namespace phtt::core
