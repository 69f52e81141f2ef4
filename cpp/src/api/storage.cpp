// Saving and loading, on streams and on paths.

#include "phtt/storage.hpp"

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "storage/archive.hpp"
#include "storage/files.hpp"

namespace phtt {

using namespace core;

namespace {

void write_all(std::ostream& stream, const std::string& bytes) {
  if (stream.write(bytes.data(), static_cast<std::streamsize>(bytes.size())).flush()) return;
  throw std::system_error(std::make_error_code(std::errc::io_error), "cannot write to the stream");
}

/// The operating system would take a path to end at a zero byte.
std::string checked_path(const std::string& path) {
  if (path.empty() || path.find('\0') != std::string::npos)
    fail("a path must not be empty, or hold a zero byte");
  return path;
}

}  // namespace

void save(const Fit& fit, const std::string& path, const Description& description) {
  replace_file(checked_path(path), stored_bytes({fit, {}, description}));
}

void save(const Fit& fit, std::ostream& stream, const Description& description) {
  write_all(stream, stored_bytes({fit, {}, description}));
}

void save(const Moments& moments, const std::string& path, const Description& description) {
  replace_file(checked_path(path), stored_bytes({{}, moments, description}));
}

void save(const Moments& moments, std::ostream& stream, const Description& description) {
  write_all(stream, stored_bytes({{}, moments, description}));
}

Stored load(std::istream& stream) { return read_stored(stream); }

Stored load(const std::string& path) {
  if (std::filesystem::is_directory(checked_path(path))) {
    errno = EISDIR;
    fail_on_file("read", path);
  }
  errno = 0;
  std::ifstream file(path, std::ios::binary);
  if (!file) fail_on_file("read", path);
  Stored stored = load(file);
  if (file.peek() != std::ifstream::traits_type::eof())
    fail_damaged("it goes on after its checksum");
  return stored;
}

}  // namespace phtt
