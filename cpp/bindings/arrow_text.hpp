/// A text column of Arrow or polars, read in place through Arrow's C stream interface.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "phtt/runtime.hpp"

namespace phtt::python {

// The three structs are fixed by https://arrow.apache.org/docs/format/CStreamInterface.html.
struct ArrowSchema {
  const char* format;
  const char* name;
  const char* metadata;
  std::int64_t flags;
  std::int64_t n_children;
  ArrowSchema** children;
  ArrowSchema* dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length;
  std::int64_t null_count;
  std::int64_t offset;
  std::int64_t n_buffers;
  std::int64_t n_children;
  const void** buffers;
  ArrowArray** children;
  ArrowArray* dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};

class ArrowText {
 public:
  ArrowText() = default;
  ArrowText(const ArrowText&) = delete;
  ArrowText& operator=(const ArrowText&) = delete;
  ~ArrowText() {
    for (ArrowArray& chunk : chunks_) {
      if (chunk.release != nullptr) chunk.release(&chunk);
    }
  }

  /// Takes the stream's chunks. False unless they are text without missing values.
  bool open(ArrowArrayStream& stream) {
    ArrowSchema schema{};
    if (stream.get_schema(&stream, &schema) != 0) return false;
    const std::string format = schema.format;
    schema.release(&schema);
    if (format == "u") read_chunk_ = read_offsets<std::int32_t>;
    if (format == "U") read_chunk_ = read_offsets<std::int64_t>;
    if (format == "vu") read_chunk_ = read_views;
    while (read_chunk_ != nullptr) {
      ArrowArray& chunk = chunks_.emplace_back();
      if (stream.get_next(&stream, &chunk) != 0) return false;
      if (chunk.release == nullptr) return true;
      if (chunk.null_count != 0) return false;
      starts_.push_back(rows() + static_cast<Index>(chunk.length));
    }
    return false;
  }

  Index rows() const { return starts_.back(); }

  void read(Index first, Index count, std::string_view* out) const {
    auto at = std::upper_bound(starts_.begin(), starts_.end(), first) - starts_.begin() - 1;
    for (const Index last = first + count; first < last; ++at) {
      const ArrowArray& chunk = chunks_[at];
      const Index taken = std::min(last, starts_[at + 1]) - first;
      read_chunk_(chunk, static_cast<Index>(chunk.offset) + first - starts_[at], taken, out);
      first += taken;
      out += taken;
    }
  }

 private:
  template <class Offset>
  static void read_offsets(const ArrowArray& chunk, Index first, Index count,
                           std::string_view* out) {
    const auto* offsets = static_cast<const Offset*>(chunk.buffers[1]);
    const auto* bytes = static_cast<const char*>(chunk.buffers[2]);
    for (Index row = first; row < first + count; ++row) {
      *out++ = {bytes + offsets[row], static_cast<std::size_t>(offsets[row + 1] - offsets[row])};
    }
  }

  /// A view holds a short text itself, after its size, and else says where the text is.
  static void read_views(const ArrowArray& chunk, Index first, Index count, std::string_view* out) {
    struct View {
      std::int32_t size, prefix, buffer, offset;
    };
    constexpr std::int32_t kLongestInView = 12;
    for (Index row = first; row < first + count; ++row) {
      const char* bytes = static_cast<const char*>(chunk.buffers[1]) + row * sizeof(View);
      View view{};
      std::memcpy(&view, bytes, sizeof view);
      const char* text =
          view.size <= kLongestInView
              ? bytes + sizeof view.size
              : static_cast<const char*>(chunk.buffers[2 + view.buffer]) + view.offset;
      *out++ = {text, static_cast<std::size_t>(view.size)};
    }
  }

  void (*read_chunk_)(const ArrowArray&, Index, Index, std::string_view*) = nullptr;
  std::deque<ArrowArray> chunks_;
  std::vector<Index> starts_ = {0};  // Each chunk's first row, then the number of rows.
};

}  // namespace phtt::python
