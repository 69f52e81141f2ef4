// From a column of labels to each row's position among the sorted distinct labels.

#include <array>
#include <cstring>
#include <mutex>
#include <numeric>
#include <utility>

#include "table/long_table.hpp"

namespace phtt::core {
namespace {

constexpr Index kUnseenLabel = -1;
constexpr Index kSameUnseenLabel = -2;  // As in the row before.
constexpr std::uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
constexpr std::uint64_t kHashedBit = std::uint64_t{1} << 63U;

std::uint64_t stirred(std::uint64_t bits) {
  bits = (bits ^ (bits >> 32U)) * kGoldenRatio;
  return bits ^ (bits >> 29U);
}

/// A label's key is the label itself if that fits in 64 bits, and else a hash.
std::uint64_t label_key(std::int64_t label) { return static_cast<std::uint64_t>(label); }
bool key_is_label(std::int64_t /*label*/) { return true; }
bool key_is_label(std::string_view label) { return label.size() < sizeof(std::uint64_t); }

/// The first byte is the lowest. Compilers make this one load.
std::uint64_t four_bytes(std::string_view text) {
  const auto byte = [text](std::size_t at) -> std::uint32_t {
    return static_cast<unsigned char>(text[at]);
  };
  return byte(0) | byte(1) << 8U | byte(2) << 16U | byte(3) << 24U;
}

inline std::uint64_t label_key(std::string_view label) {
  std::uint64_t key = label.size();
  if (label.size() < 4) {
    for (const char byte : label) key = key << 8U | static_cast<unsigned char>(byte);
    return key;
  }
  if (key_is_label(label)) {  // Two loads that overlap, below the size.
    const std::size_t rest = label.size() - 4;
    return key << 56U | four_bytes(label) | four_bytes({label.data() + rest, 4}) << (8 * rest);
  }
  for (std::size_t at = 0; at < label.size(); at += sizeof key) {
    std::uint64_t word = 0;
    std::memcpy(&word, label.data() + std::min(at, label.size() - sizeof word), sizeof word);
    key = stirred(key) ^ word;
  }
  return stirred(key) | kHashedBit;
}

/// A number that sorts as the label does, except that texts with the same first 8 bytes tie.
std::uint64_t label_rank(std::int64_t label) { return label_key(label) ^ kHashedBit; }
std::uint64_t label_rank(std::string_view label) {
  std::uint64_t rank = 0;
  for (std::size_t at = 0; at < sizeof rank; ++at) {
    rank = rank << 8U | (at < label.size() ? static_cast<unsigned char>(label[at]) : 0U);
  }
  return rank;
}

/// Numbers labels as they are first met. It probes one flat array, which is several times quicker
/// than the linked nodes of std::unordered_map.
template <class Label>
class LabelNumbers {
 public:
  const std::vector<Label>& labels() const { return labels_; }
  Index find(Label label, std::uint64_t key) const { return slots_[slot_of(label, key)].number; }

  void prepare(std::uint64_t key) const { fetch_ahead(&slots_[home_of(key)]); }

  Index add(Label label) {
    const std::uint64_t key = label_key(label);
    Slot& slot = slots_[slot_of(label, key)];
    if (slot.number != kUnseenLabel) return slot.number;
    const auto number = static_cast<Index>(labels_.size());
    slot = {key, number};
    labels_.push_back(label);
    if (2 * labels_.size() > slots_.size()) grow();
    return number;
  }

 private:
  struct Slot {
    std::uint64_t key = 0;
    Index number = kUnseenLabel;
  };

  std::size_t home_of(std::uint64_t key) const {
    return stirred(key * kGoldenRatio) & (slots_.size() - 1);
  }

  std::size_t slot_of(Label label, std::uint64_t key) const {
    const std::size_t mask = slots_.size() - 1;
    for (std::size_t at = home_of(key);; at = (at + 1) & mask) {
      const Slot& slot = slots_[at];
      if (slot.number == kUnseenLabel) return at;
      if (slot.key == key && (key_is_label(label) || labels_[slot.number] == label)) return at;
    }
  }

  void grow() {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(4 * slots_.size()))) {
      if (slot.number != kUnseenLabel) slots_[slot_of(labels_[slot.number], slot.key)] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(256);
  std::vector<Label> labels_;
};

/// The positions of distinct labels, from the least to the greatest.
template <class Label>
std::vector<Index> label_order(const std::vector<Label>& labels) {
  std::vector<Index> order(labels.size());
  std::iota(order.begin(), order.end(), 0);
  if (std::is_sorted(labels.begin(), labels.end())) return order;
  std::vector<std::pair<std::uint64_t, Index>> ranks;
  ranks.reserve(labels.size());
  for (const Index i : order) ranks.emplace_back(label_rank(labels[i]), i);
  std::stable_sort(ranks.begin(), ranks.end(), [&](const auto& a, const auto& b) {
    return a.first != b.first ? a.first < b.first : labels[a.second] < labels[b.second];
  });
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = ranks[i].second;
  return order;
}

/// Codes the rows whose labels are known, and marks the others. A run needs one lookup.
template <class Label, class Read>
void look_up_labels(const LabelNumbers<Label>& known, const Read& read, Index begin, Index end,
                    Index* codes) {
  constexpr Index kBatch = 256;
  constexpr std::size_t kLabelsInCache = 4096;
  const bool is_large = known.labels().size() > kLabelsInCache;
  std::array<Label, kBatch> labels{};
  std::array<std::uint64_t, kBatch> keys{};
  for (Index first = begin; first < end; first += kBatch) {
    const Index count = std::min(kBatch, end - first);
    read(first, count, labels.data());
    for (Index i = 0; i < count; ++i) {
      keys[i] = label_key(labels[i]);
      if (is_large) known.prepare(keys[i]);
    }
    Index code = kUnseenLabel;
    for (Index i = 0; i < count; ++i) {
      const bool in_run = i > 0 && keys[i] == keys[i - 1] &&
                          (key_is_label(labels[i]) || labels[i] == labels[i - 1]);
      if (!in_run) code = known.find(labels[i], keys[i]);
      codes[first + i] = in_run && code == kUnseenLabel ? kSameUnseenLabel : code;
    }
  }
}

/// Works in waves of rows: threads look up the known labels, and then one adds the new ones.
template <class Label, class Read>
std::vector<Index> hashed_codes(Index rows, const Read& read, Index* codes) {
  constexpr Index kFirstWave = 1U << 8U;
  constexpr Index kLongestWave = 1U << 18U;
  LabelNumbers<Label> numbers;
  std::vector<Index> met_at;
  for (Index first = 0; first < rows;) {
    const Index last = std::min(rows, first + std::clamp(first, kFirstWave, kLongestWave));
    for_row_stretches(first, last, [&](Index begin, Index end) {
      look_up_labels(numbers, read, begin, end, codes);
    });
    for (Index row = first; row < last; ++row) {
      if (codes[row] == kSameUnseenLabel) {
        codes[row] = codes[row - 1];
      } else if (codes[row] == kUnseenLabel) {
        Label label{};
        read(row, 1, &label);
        codes[row] = numbers.add(label);
        if (met_at.size() < numbers.labels().size()) met_at.push_back(row);
      }
    }
    first = last;
  }

  const std::vector<Index> order = label_order(numbers.labels());
  if (std::is_sorted(order.begin(), order.end())) return met_at;
  std::vector<Index> position(order.size());
  std::vector<Index> first_rows;
  for (const Index number : order) {
    position[number] = static_cast<Index>(first_rows.size());
    first_rows.push_back(met_at[number]);
  }
  for_row_stretches(0, rows, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) codes[row] = position[codes[row]];
  });
  return first_rows;
}

std::pair<std::int64_t, std::int64_t> extremes_of(const std::int64_t* values, Index rows) {
  std::pair extremes(values[0], values[0]);
  std::mutex mutex;
  for_row_stretches(0, rows, [&](Index begin, Index end) {
    std::int64_t least = values[begin];
    std::int64_t most = least;
    for (Index row = begin; row < end; ++row) {
      least = std::min(least, values[row]);
      most = std::max(most, values[row]);
    }
    const std::scoped_lock lock(mutex);
    extremes = {std::min(extremes.first, least), std::max(extremes.second, most)};
  });
  return extremes;
}

/// For whole numbers among the `span` that start at `least`, a table replaces hashing and sorting.
std::vector<Index> dense_codes(const std::int64_t* labels, Index rows, std::int64_t least,
                               Index span, Index* codes) {
  std::vector<Index> table(span, kUnseenLabel);
  for (Index row = 0, unseen = span; row < rows && unseen > 0; ++row) {
    Index& first_row = table[labels[row] - least];
    if (first_row != kUnseenLabel) continue;
    first_row = row;
    --unseen;
  }
  std::vector<Index> first_rows;
  for (Index& entry : table) {
    if (entry == kUnseenLabel) continue;
    first_rows.push_back(std::exchange(entry, static_cast<Index>(first_rows.size())));
  }
  for_row_stretches(0, rows, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) codes[row] = table[labels[row] - least];
  });
  return first_rows;
}

}  // namespace

std::vector<Index> sorted_codes(const Labels& labels, Index* codes) {
  const Index rows = labels.rows;
  if (rows == 0) return {};
  if (labels.read_text) return hashed_codes<std::string_view>(rows, labels.read_text, codes);
  const std::int64_t* values = labels.integers;
  const auto [least, most] = extremes_of(values, rows);
  if (label_key(most) - label_key(least) < static_cast<std::uint64_t>(rows)) {
    return dense_codes(values, rows, least, static_cast<Index>(most - least) + 1, codes);
  }
  const auto read = [values](Index first, Index count, std::int64_t* out) {
    std::copy_n(values + first, count, out);
  };
  return hashed_codes<std::int64_t>(rows, read, codes);
}

bool folding_may_merge(const Labels& texts) {
  std::vector<std::string_view> labels(texts.rows);
  texts.read_text(0, texts.rows, labels.data());
  std::array<bool, 256> occurs{};
  std::size_t bytes = 0;
  for (const std::string_view label : labels) {
    for (const char byte : label) occurs[static_cast<unsigned char>(byte)] = true;
    bytes += label.size();
  }
  // The ASCII characters that Python's str.split takes as spaces.
  const auto is_space = [](int c) { return (c >= '\t' && c <= '\r') || (c >= 0x1C && c <= ' '); };
  const auto lower = [](int c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
  bool folds = false;
  for (int c = 0; c < 256; ++c) {
    if (!occurs[c]) continue;
    if (c > 127) return true;
    folds = folds || is_space(c) || (lower(c) != c && occurs[lower(c)]);
  }
  if (!folds) return false;

  std::vector<char> folded(bytes);
  char* end = folded.data();
  LabelNumbers<std::string_view> numbers;
  for (const std::string_view label : labels) {
    const char* begin = end;
    for (const char byte : label) {
      if (!is_space(byte)) *end++ = static_cast<char>(lower(byte));
    }
    numbers.add({begin, static_cast<std::size_t>(end - begin)});
  }
  return numbers.labels().size() < labels.size();
}

}  // namespace phtt::core
