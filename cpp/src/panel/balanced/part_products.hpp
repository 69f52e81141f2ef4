/// The cross products of a part of a full panel, from those of the whole.
#pragma once

#include <mutex>

#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {

/// The products among the columns `kept`.
CrossProducts products_at(const CrossProducts& whole, const Positions& kept);

/// Applies the model's within transformation again, to the products of a part with `rows` rows. It
/// takes only the effects on a constant.
void demean(CrossProducts& products, Index rows, const Model& model, Side columns);

/// The cross products of some combinations of the within variables.
struct MixedProducts {
  CrossProducts products;
  Mat unmixing;  ///< Turns those combinations into the within variables.
  Vec lengths;   ///< Theirs when the products were formed, which set the rounding errors.

  /// Whether products of the combinations times `mixing`, which have length 1, keep their digits.
  bool are_accurate_for(In mixing) const;
  /// The working variables' products, unless digits would be lost.
  std::optional<CrossProducts> in(const Coordinates& coordinates) const;
};

/// A run of periods that several fits share, as a whole or in windows. Its products are formed when
/// they are first needed.
class Span {
 public:
  /// It starts with the window `first`, and goes on in the same memory.
  Span(Panel first, Index periods, Effects effects);

  /// How many of `panels`, from `first` on, are overlapping windows on the same memory that have no
  /// more periods than units, and how many periods they cover.
  static std::pair<Index, Index> windows_from(const std::vector<Panel>& panels, Index first);

  /// Nothing if the span has gaps, or the window varies so little beside it that digits would be
  /// lost.
  std::optional<CrossProducts> products_of(const BalancedSource& window);

 private:
  bool prepare();

  Panel panel_;
  Effects effects_;
  std::mutex preparing_;
  bool tried_ = false;
  Mat unmixing_;  ///< Turns the span's working variables into its within variables.
  CrossProducts whole_;
};

/// The same sample, as a part of the span.
SamplePtr within_span(const Sample& sample, std::shared_ptr<Span> span);

}  // namespace phtt::core
