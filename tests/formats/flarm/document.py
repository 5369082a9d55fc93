"""The examples and the protobuf schema of the protocol's document, read from the reference folder."""

import re

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tests.support import missing

Field = descriptor_pb2.FieldDescriptorProto


def read_document(captures):
    path = captures.parent / "spec" / "flarm-json.md"
    return path.read_text(encoding="utf-8") if path.is_file() else missing(f"there is no {path}")


def examples(document):
    """By kind, formatted as they are printed."""
    blocks = re.findall(r"```\n(\{.*?)```", document, re.DOTALL)
    return {re.search(r'"(\w+)"', block)[1]: block.encode() for block in blocks}


def payload_class(document):
    """The scan has broken the listing into pages, lost its last brace and dropped some underscores."""
    listing = "".join(re.findall(r"```\n(.*?)(?:```|\Z)", document[document.index("```\n// FLARM") :], re.DOTALL))
    file = descriptor_pb2.FileDescriptorProto(name="flarm.proto", syntax="proto3")
    enums = re.findall(r"enum (\w+)", listing)
    for kind, name, body in re.findall(r"(message|enum) (\w+) \{(.*?)(?=\nmessage |\nenum |\Z)", listing, re.DOTALL):
        members = [(words.split(), int(number)) for words, number in re.findall(r"(\w[\w ]*) = (\d+);", body)]
        if kind == "enum":
            enum = file.enum_type.add(name=name)
            for words, number in members:
                enum.value.add(name="_".join(words), number=number)
        else:
            _add_message(file.message_type.add(name=name), members, "oneof" in body, enums)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def _add_message(message, members, oneof, enums):
    if oneof:
        message.oneof_decl.add(name="choice")
    for words, number in members:
        repeated = words[0] == "repeated"
        kind, *name = words[repeated:]
        label = Field.LABEL_REPEATED if repeated else Field.LABEL_OPTIONAL
        field = message.field.add(name="_".join(name), number=number, label=label)
        if kind.islower():
            field.type = getattr(Field, f"TYPE_{kind.upper()}")
        else:
            field.type, field.type_name = Field.TYPE_ENUM if kind in enums else Field.TYPE_MESSAGE, f".{kind}"
        if oneof:
            field.oneof_index = 0
