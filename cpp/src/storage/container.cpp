#include "storage/container.hpp"

#include <algorithm>
#include <array>
#include <istream>
#include <system_error>
#include <utility>

#include "support/errors.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

constexpr std::size_t kWordBytes = 8;
constexpr std::size_t kChecksumBytes = 4;
/// A header lists under a hundred arrays, so a longer one is not ours.
constexpr std::uint64_t kLongestHeader = 1U << 20U;
/// The stream is read in pieces of this size, so a false length allocates nothing.
constexpr std::size_t kPieceBytes = 1U << 20U;
/// No length in a header is larger, so that sums of them cannot overflow.
constexpr Index kLargestNumber = 100'000'000'000'000;

[[noreturn]] void fail_foreign() {
  fail("this is not a file that phtt saved, or its beginning is damaged");
}

/// False if the stream ends first.
bool read_bytes(std::istream& stream, std::size_t count, std::string& bytes) {
  for (bytes.clear(); bytes.size() < count;) {
    const std::size_t done = bytes.size();
    bytes.resize(done + std::min(kPieceBytes, count - done));
    if (stream.read(&bytes[done], static_cast<std::streamsize>(bytes.size() - done))) continue;
    if (stream.bad())
      throw std::system_error(std::make_error_code(std::errc::io_error),
                              "cannot read the stored fit");
    return false;
  }
  return true;
}

struct Placed {
  std::string name;
  StoredArray array;
  std::vector<Index> offsets;
};

/// Reads the small part of JSON that a header uses: objects, plain strings and lists of counts.
class HeaderParser {
 public:
  explicit HeaderParser(std::string_view header) : rest_(header) {}

  /// The metadata comes first, so `check` sees it before a newer format can confuse the parser.
  template <class Check>
  std::vector<Placed> parse(std::map<std::string, std::string>& metadata, const Check& check) {
    std::vector<Placed> arrays;
    object([&](const std::string& name) {
      if (name == "__metadata__") {
        object([&](const std::string& key) { metadata[key] = string(); });
        check();
        return;
      }
      Placed& placed = arrays.emplace_back();
      placed.name = name;
      object([&](const std::string& key) {
        if (key == "dtype") {
          placed.array.type = string();
        } else {
          (key == "shape" ? placed.array.shape : placed.offsets) = counts();
        }
      });
    });
    return arrays;
  }

 private:
  bool take(char wanted) {
    rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \n\r\t")));
    if (rest_.empty() || rest_.front() != wanted) return false;
    rest_.remove_prefix(1);
    return true;
  }

  void expect(char wanted) {
    if (!take(wanted)) fail_foreign();
  }

  std::string string() {
    expect('"');
    std::string value;
    for (; !rest_.empty() && rest_.front() != '"'; rest_.remove_prefix(1)) {
      if (rest_.front() < ' ' || rest_.front() > '~' || rest_.front() == '\\') fail_foreign();
      value += rest_.front();
    }
    expect('"');
    return value;
  }

  std::vector<Index> counts() {
    std::vector<Index> values;
    expect('[');
    while (!take(']')) {
      if (!values.empty()) expect(',');
      rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(' ')));
      Index& value = values.emplace_back(-1);
      for (; !rest_.empty() && rest_.front() >= '0' && rest_.front() <= '9';
           rest_.remove_prefix(1)) {
        value = 10 * std::max<Index>(value, 0) + (rest_.front() - '0');
        if (value > kLargestNumber) fail_foreign();
      }
      if (value < 0) fail_foreign();
    }
    return values;
  }

  template <class Member>
  void object(const Member& member) {
    expect('{');
    for (bool first = true; !take('}'); first = false) {
      if (!first) expect(',');
      const std::string key = string();
      expect(':');
      member(key);
    }
  }

  std::string_view rest_;
};

void require_known_format(std::map<std::string, std::string>& metadata) {
  if (metadata["format"] != "phtt") fail_foreign();
  const std::string& version = metadata["format_version"];
  for (Index known = 1; known <= kFormatVersion; ++known) {
    if (version == text(known)) return;
  }
  fail("this file has the format version '", version, "', and this phtt reads up to ",
       kFormatVersion, "; a newer phtt saved it, so upgrade");
}

/// Arrays must follow each other without gaps, and be as long as their shapes say.
void require_contiguous(const std::vector<Placed>& arrays) {
  Index end = 0;
  for (const auto& [name, array, offsets] : arrays) {
    double size = array.type == "U8" ? 1 : kWordBytes;
    for (const Index length : array.shape) size *= static_cast<double>(length);
    if (offsets[0] != end || static_cast<double>(offsets[1] - end) != size) {
      fail_damaged("the place of '" + name + "' is wrong");
    }
    end = offsets[1];
  }
  if (arrays.empty() || arrays.back().name != "checksum" ||
      end - arrays.back().offsets[0] != Index{kChecksumBytes}) {
    fail_damaged("it has no checksum");
  }
}

std::string checksum_bytes(std::uint32_t checksum) {
  std::string bytes;
  append_word(bytes, checksum);
  return bytes.substr(0, kChecksumBytes);
}

}  // namespace

void fail_damaged(const std::string& why) {
  fail("this stored file is damaged: ", why, "; restore it from a copy, or save it again");
}

void append_word(std::string& bytes, std::uint64_t word) {
  std::array<char, kWordBytes> parts{};
  for (std::size_t k = 0; k < kWordBytes; ++k) parts[k] = static_cast<char>(word >> (8 * k));
  bytes.append(parts.data(), parts.size());
}

std::uint64_t word_at(const std::string& bytes, std::size_t position) {
  std::uint64_t word = 0;
  for (std::size_t k = 0; k < kWordBytes; ++k) {
    word |= std::uint64_t{static_cast<unsigned char>(bytes[kWordBytes * position + k])} << (8 * k);
  }
  return word;
}

std::uint32_t crc32(std::string_view bytes, std::uint32_t previous) {
  static constexpr auto kTable = [] {
    constexpr std::uint32_t kPolynomial = 0xEDB88320U;
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
      std::uint32_t value = byte;
      for (int bit = 0; bit < 8; ++bit)
        value = (value >> 1U) ^ ((value & 1U) != 0 ? kPolynomial : 0);
      table[byte] = value;
    }
    return table;
  }();
  std::uint32_t value = ~previous;
  for (const char byte : bytes)
    value = kTable[(value ^ static_cast<unsigned char>(byte)) & 0xFFU] ^ (value >> 8U);
  return ~value;
}

std::string encode(const Container& container) {
  std::string header =
      text(R"({"__metadata__":{"format":"phtt","format_version":")", container.version, '"');
  for (const auto& [key, value] : container.metadata)
    header += text(",\"", key, "\":\"", value, '"');
  header += '}';
  std::size_t end = 0;
  const auto describe = [&](const std::string& name, const StoredArray& array) {
    header += text(",\"", name, R"(":{"dtype":")", array.type, R"(","shape":[)");
    for (std::size_t k = 0; k < array.shape.size(); ++k)
      header += text(k > 0 ? "," : "", array.shape[k]);
    header += text(R"(],"data_offsets":[)", end, ',', end + array.bytes.size(), "]}");
    end += array.bytes.size();
  };
  std::vector<const std::string*> parts;
  for (const bool of_bytes : {false, true}) {  // Words go first, so that they are aligned.
    for (const auto& [name, array] : container.arrays) {
      if ((array.type == "U8") != of_bytes) continue;
      describe(name, array);
      parts.push_back(&array.bytes);
    }
  }
  describe("checksum", {"U8", {Index{kChecksumBytes}}, checksum_bytes(0)});
  header += '}';
  header.append((kWordBytes - header.size() % kWordBytes) % kWordBytes, ' ');

  std::string file;
  file.reserve(kWordBytes + header.size() + end);
  append_word(file, header.size());
  file += header;
  for (const std::string* part : parts) file += *part;
  file += checksum_bytes(crc32(file));
  return file;
}

Container decode(std::istream& stream) {
  std::string length;
  std::string header;
  if (!read_bytes(stream, kWordBytes, length) || word_at(length, 0) > kLongestHeader ||
      stream.peek() != '{')
    fail_foreign();
  if (!read_bytes(stream, word_at(length, 0), header)) fail_damaged("it is cut short");
  Container container;
  const auto check = [&] { require_known_format(container.metadata); };
  std::vector<Placed> arrays = HeaderParser(header).parse(container.metadata, check);
  check();
  for (const Placed& placed : arrays) {
    if (placed.offsets.size() != 2) fail_damaged("'" + placed.name + "' has no place");
  }
  sort_stably(arrays, [](const Placed& a, const Placed& b) { return a.offsets < b.offsets; });
  require_contiguous(arrays);

  std::uint32_t checksum = crc32(header, crc32(length));
  for (Placed& placed : arrays) {
    if (!read_bytes(stream, placed.offsets[1] - placed.offsets[0], placed.array.bytes))
      fail_damaged("it is cut short");
    if (&placed == &arrays.back()) break;
    checksum = crc32(placed.array.bytes, checksum);
    container.arrays[placed.name] = std::move(placed.array);
  }
  if (arrays.back().array.bytes != checksum_bytes(checksum))
    fail_damaged("its checksum does not match, so it has been altered");
  return container;
}

}  // namespace phtt::core
