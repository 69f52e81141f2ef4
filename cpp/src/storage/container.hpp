/// The container of stored fits: named arrays in the layout of safetensors, with a checksum.
///
/// It is the header's length in 8 bytes, the header in JSON, and the arrays' bytes. The last array
/// is the CRC-32 of all that comes before it. Numbers are little-endian.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "phtt/runtime.hpp"

namespace phtt::core {

/// The newest format that this build reads.
inline constexpr Index kFormatVersion = 2;

struct StoredArray {
  std::string type;  ///< F64, I64, U64 or U8.
  std::vector<Index> shape;
  std::string bytes;
};

/// Names and metadata are plain ASCII, without quotes or backslashes.
struct Container {
  std::map<std::string, std::string> metadata;
  std::map<std::string, StoredArray> arrays;
  Index version = 1;  ///< The one to write: the oldest format that can hold the arrays.
};

/// Adds the format's name, its version and the checksum.
std::string encode(const Container& container);

/// Checks those three. Its memory grows only with the bytes that it has really read.
Container decode(std::istream& stream);

void append_word(std::string& bytes, std::uint64_t word);
std::uint64_t word_at(const std::string& bytes, std::size_t position);

/// The checksum of zlib and PNG. `previous` is that of the bytes before these.
std::uint32_t crc32(std::string_view bytes, std::uint32_t previous = 0);

[[noreturn]] void fail_damaged(const std::string& why);

}  // namespace phtt::core
