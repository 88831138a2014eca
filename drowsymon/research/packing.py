"""Puts a card into an ONNX file, with protobuf alone: onnxruntime brings that, and `tune` needs no more."""

import msgspec
from google.protobuf import descriptor_pb2, message_factory, text_format

from drowsymon.detect.model.card import METADATA_KEY, Card

# The one field of ONNX's ModelProto that is changed. Protobuf passes the others on as they are.
_SCHEMA = """
name: "metadata.proto"
message_type {
    name: "Entry"
    field { name: "key" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING }
    field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_BYTES }
}
message_type {
    name: "Model"
    field { name: "metadata_props" number: 14 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: "Entry" }
}
"""
_MODEL = message_factory.GetMessages([text_format.Parse(_SCHEMA, descriptor_pb2.FileDescriptorProto())])[
    "Model"
]


def packed(onnx: bytes, card: Card) -> bytes:
    """The file with this card in place of any other metadata."""
    model = _MODEL.FromString(onnx)
    del model.metadata_props[:]
    model.metadata_props.add(key=METADATA_KEY, value=msgspec.json.encode(card))
    return bytes(model.SerializeToString())
