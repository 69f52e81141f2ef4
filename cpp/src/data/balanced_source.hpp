/// What the estimators need of a full panel. All of it is a sum over units.
#pragma once

#include "data/within.hpp"

namespace phtt::core {

class Spline;

/// The working variables' cross products on one side of the panel, which has m elements.
struct CrossProducts {
  Mat stacked;  ///< Block (a, b), of m x m, is Z_a' Z_b.
  Mat sums;     ///< Column a is Z_a' 1.
};

/// Each row of W regressed on a basis.
struct Projection {
  Mat scores;   ///< One row for each row of W; none if the sample holds no data.
  Mat summary;  ///< Only then: the scores' means in row 0, and their variances in row 1.
  double ssr = 0;
};

class Sample {
 public:
  Sample(const Sample&) = delete;
  Sample& operator=(const Sample&) = delete;
  Sample(Sample&&) = delete;
  Sample& operator=(Sample&&) = delete;
  virtual ~Sample() = default;

  const Model& model() const { return model_; }
  const Survey& survey() const { return survey_; }
  const Coordinates& coordinates() const { return coordinates_; }

  /// The data with `columns` across, if the sample has more than moments.
  virtual std::optional<Within> data(Side columns) const = 0;
  /// The side that the next three functions work on.
  virtual Side side() const = 0;

  virtual CrossProducts cross_products() const = 0;
  /// W' W.
  virtual Mat gram_of(const Combination& w) const = 0;
  /// The inner products of the working variables.
  virtual Mat traces() const = 0;

  /// Row j, seen as a square matrix, holds the inner products of the working variables'
  /// coefficients on the spline's basis vector j.
  virtual Mat spectrum(const Spline& spline) const = 0;

  /// Z_a' W basis for each working variable, side by side, with the periods across. W is that of
  /// the working `slopes`; if they hold one for the constant, it is a variable too.
  virtual Mat times_scores(const Vec& slopes, const Mat& basis) const = 0;

  /// The scores W weights, and the sum of squares of W - scores basis', with `columns` across.
  virtual Projection project(Side columns, const Combination& w, In basis, In weights) const = 0;

 protected:
  Sample(Model model, Survey survey) : model_(std::move(model)), survey_(std::move(survey)) {}
  void set_coordinates(const Mat& within_traces) {
    coordinates_ = Coordinates(model_, survey_, within_traces);
  }

 private:
  Model model_;
  Survey survey_;
  Coordinates coordinates_;
};

/// Reads the caller's memory on every pass, and keeps no copy of it.
class PanelSample final : public Sample {
 public:
  /// `panel` must be full, and outlive this.
  PanelSample(const Panel& panel, Model model, Survey survey);

  std::optional<Within> data(Side columns) const override { return within(columns); }
  Side side() const override { return model().short_side(); }
  CrossProducts cross_products() const override;
  Mat gram_of(const Combination& w) const override;
  Mat traces() const override { return within(side()).traces(&coordinates()); }
  Mat spectrum(const Spline& spline) const override;
  Mat times_scores(const Vec& slopes, const Mat& basis) const override;
  Projection project(Side columns, const Combination& w, In basis, In weights) const override;

  Within within(Side columns) const { return {panel_, model(), survey(), columns}; }

 private:
  const Panel& panel_;
};

/// Entry (a, b) is the trace of block (a, b).
Mat block_traces(const Mat& stacked, Index variables);

}  // namespace phtt::core
