#include "treatment/links.hpp"

#include <algorithm>

#include "linalg/products.hpp"

namespace phtt::core {

// Each block grows from the units of the fullest period that is still without one.
Links::Links(In present, Index per_period, Index per_unit) : blocks_(present.rows(), kNoBlock) {
  Vec open = product(present, Vec::Ones(present.cols()));  // Zero once a period has its block.
  Index left = (open.array() >= real(per_period)).count();
  for (; left > 0; ++count_) {
    Index seed = 0;
    open.maxCoeff(&seed);
    Positions members;
    Positions units_in(present.rows());
    Positions periods_in(present.cols());
    const auto add_period = [&](Index t) {
      blocks_[t] = count_;
      members.push_back(t);
      open[t] = 0;
      --left;
    };
    add_period(seed);
    for (std::size_t k = 0; k < members.size() && left > 0; ++k) {
      for (Index i = 0; i < present.cols() && left > 0; ++i) {
        if (present(members[k], i) == 0 || periods_in[i] >= per_unit) continue;
        periods_in[i] += k == 0 ? per_unit : 1;
        for (Index t = 0; t < present.rows() && periods_in[i] == per_unit; ++t) {
          if (present(t, i) > 0 && open[t] > 0 && ++units_in[t] == per_period) add_period(t);
        }
      }
    }
  }
}

Positions Links::periods_without_block() const {
  Positions found;
  for (Index t = 0; t < count_of(blocks_); ++t) {
    if (blocks_[t] == kNoBlock) found.push_back(t);
  }
  return found;
}

Mat Links::unlinked(In untreated) const {
  constexpr Index kSeveral = -2;
  Mat marks = Mat::Zero(untreated.rows(), untreated.cols());
  if (count_ == 1 && periods_without_block().empty()) return marks;
  for (Index i = 0; i < untreated.cols(); ++i) {
    Index own = kNoBlock;
    for (Index t = 0; t < untreated.rows(); ++t) {
      if (untreated(t, i) > 0 && blocks_[t] != kNoBlock && blocks_[t] != own)
        own = own == kNoBlock ? blocks_[t] : kSeveral;
    }
    for (Index t = 0; t < untreated.rows(); ++t)
      marks(t, i) = blocks_[t] != kNoBlock && blocks_[t] != own ? 1 : 0;
  }
  return marks;
}

Index Links::unlinked_targets(const Study& study) const {
  return static_cast<Index>(
      inner(unlinked(study.of_treated.untreated), columns_at(study.targets, study.treated)));
}

Mat Links::lifted(Mat precision) const {
  const Index periods = precision.rows();
  const double typical = precision.trace() > 0 ? precision.trace() / real(periods) : 1;
  for (Index s = 0; s < periods; ++s) {
    if (blocks_[s] == kNoBlock) {
      precision(s, s) += typical;
      continue;
    }
    const double lift = typical / real(std::count(blocks_.begin(), blocks_.end(), blocks_[s]));
    for (Index t = 0; t < periods; ++t) precision(t, s) += blocks_[t] == blocks_[s] ? lift : 0;
  }
  return precision;
}

}  // namespace phtt::core
