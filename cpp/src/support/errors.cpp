#include "support/errors.hpp"

#include <locale>
#include <sstream>

namespace phtt::core {

std::string message_of(std::initializer_list<MessagePart> parts) {
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  for (const MessagePart& part : parts) part.write(stream);
  return stream.str();
}

void fail_with(std::initializer_list<MessagePart> parts) { throw InvalidInput(message_of(parts)); }

}  // namespace phtt::core
