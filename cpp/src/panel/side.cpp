#include "panel/side.hpp"

#include <algorithm>

#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt::core {

Positions kept_positions(Index count, const Positions& dropped) {
  std::vector<bool> is_dropped(count);
  for (const Index position : dropped) {
    if (position < 0 || position >= count)
      fail("the fit dropped a position, ", position, ", that the data lacks");
    is_dropped[position] = true;
  }
  Positions kept;
  for (Index k = 0; k < count; ++k) {
    if (!is_dropped[k]) kept.push_back(k);
  }
  return kept;
}

std::string label(const Panel& panel, Side side, Index position) {
  const auto& labeller = side == Side::periods ? panel.period_label : panel.unit_label;
  return labeller && on_calling_thread() ? labeller(position) : std::to_string(position);
}

std::string cell_label(const Panel& panel, Index period, Index unit) {
  return "unit " + label(panel, Side::units, unit) + ", period " +
         label(panel, Side::periods, period);
}

std::string labels(const Panel& panel, Side side, const Positions& positions) {
  constexpr Index kNamed = 20;
  const Index count = count_of(positions);
  std::string names;
  for (Index k = 0; k < std::min(count, kNamed); ++k) {
    names += text(k > 0 ? ", " : "", label(panel, side, positions[k]));
  }
  return count > kNamed ? text(names, " and ", count - kNamed, " more") : names;
}

std::string named(const Panel& panel, Side side, const Positions& positions) {
  return text(noun_of(side), positions.size() > 1 ? "s " : " ", labels(panel, side, positions));
}

}  // namespace phtt::core
