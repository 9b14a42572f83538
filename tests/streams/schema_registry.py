"""A schema registry on loopback, with as much of the REST API as Confluent's serializers use."""

import json
import threading
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pool, message_factory, text_format, timestamp_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto

POSITION = {
    "type": "record",
    "name": "fleet.Position",
    "fields": [{"name": "lat", "type": "double"}, {"name": "lon", "type": "double"}],
}
PING = {
    "type": "record",
    "name": "fleet.Ping",
    "fields": [
        {"name": "pos", "type": ["null", "fleet.Position"]},
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "status", "type": {"type": "enum", "name": "Status", "symbols": ["idle", "busy"]}},
    ],
}
POSITION_PROTO = """name: "position.proto" package: "fleet" syntax: "proto3"
message_type { name: "Position"
  field { name: "lat" number: 1 type: TYPE_DOUBLE }
  field { name: "lon" number: 2 type: TYPE_DOUBLE } }"""
PING_PROTO = """name: "ping.proto" package: "fleet" syntax: "proto3"
dependency: ["position.proto", "google/protobuf/timestamp.proto"]
enum_type { name: "Status" value { name: "idle" number: 0 } value { name: "busy" number: 1 } }
message_type { name: "Other" }
message_type { name: "Courier" nested_type { name: "Ping"
  field { name: "pos" number: 1 type_name: ".fleet.Position" }
  field { name: "ts" number: 2 type_name: ".google.protobuf.Timestamp" }
  field { name: "status" number: 3 type_name: ".fleet.Status" }
  field { name: "serial" number: 4 type: TYPE_INT64 }
  field { name: "bags" number: 5 type: TYPE_INT32 label: LABEL_REPEATED } } }"""


class SchemaRegistry(ThreadingHTTPServer):
    """`status` makes it answer with that alone, and 0 makes it hang up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas, self.login, self.status, self.failures = [], None, None, 0
        self._client = SchemaRegistryClient({"url": self.url})

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def avro_key(self):
        return _bound(AvroSerializer(self._client, '"string"', conf=_BY_TOPIC), "key")

    def avro_ping(self):
        self._client.register_schema("position", Schema(json.dumps(POSITION), "AVRO"))
        imports = [SchemaReference("fleet.Position", "position", 1)]
        schema = Schema(json.dumps(PING), "AVRO", imports)
        return _bound(AvroSerializer(self._client, schema, conf=_BY_TOPIC), "value")

    def protobuf_ping(self):
        pool = descriptor_pool.DescriptorPool()
        pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
        for text in (POSITION_PROTO, PING_PROTO):
            pool.Add(text_format.Parse(text, FileDescriptorProto()))
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName("fleet.Courier.Ping"))
        write = _bound(ProtobufSerializer(kind, self._client, _BY_TOPIC), "value")
        return lambda ping: write(kind(**ping))


_BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}


def _bound(serializer, part):
    return lambda value: serializer(value, SerializationContext("pings", part))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schemas = self.server.schemas
        subject = unquote(urlsplit(self.path).path.split("/")[2])
        given = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        same = [x for x in schemas if (x["subject"], x["schema"]) == (subject, given["schema"])]
        if not same:
            schemas.append(given | {"subject": subject, "version": 1, "id": len(schemas) + 1})
        self._answer(200, (same or schemas)[-1])

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        login = self.headers["Authorization"]
        if server.status is not None:
            server.failures += 1
            return server.status and self._answer(server.status, {"error_code": server.status})
        if server.login and login != f"Basic {b64encode(server.login.encode()).decode()}":
            return self._answer(401, {"error_code": 401, "message": f"not {login}"})
        for each in server.schemas:
            paths = f"/schemas/ids/{each['id']}", f"/subjects/{each['subject']}/versions/1"
            if unquote(url.path) in paths:
                is_compiled = parse_qs(url.query).get("format") == ["serialized"]
                if each.get("schemaType") == "PROTOBUF" and not is_compiled:
                    each = each | {"schema": 'syntax = "proto3";'}
                return self._answer(200, each)
        return self._answer(404, {"error_code": 40403, "message": "Schema not found"})

    def _answer(self, status, fields):
        body = json.dumps(fields).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
