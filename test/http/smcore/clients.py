"""Stand-ins for the two generations of smcore, as strict as they are.

Usage: clients.py VERSION ADDRESS. Each line of stdin is a JSON list, a method and its arguments, and each line of
stdout is {"result"} or {"error"}. Bytes cross as base64.
"""

import asyncio
import json
import sys
import time
from base64 import b64decode, b64encode

import aiohttp
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory, text_format, timestamp_pb2


def message_class():
    """The field numbers are made up. ProtoJSON does not use them."""
    kinds = dict(
        ping="Empty",
        hello="Hello",
        goodbye="Empty",
        log="Log",
        halt="Empty",
        halt_and_catch_fire="Empty",
        create_agent="CreateAgent",
        post="Post",
    )
    timestamp = "google.protobuf.Timestamp"
    types = {
        "Empty": {},
        "Payload": dict(data="oneof bytes", link="oneof string"),
        "Post": dict(tags="repeated string", metadata="Payload", data="Payload"),
        "Log": dict(severity="Severity", message="string"),
        "Spec": dict(name="string", entrypoint="string", attributes="bytes", context="bytes"),
        "Hello": dict(spec="Spec"),
        "CreateAgent": dict(spec="Spec", runner="string"),
        "Message": dict(
            id="string",
            index="int64",
            source="string",
            time_sent=timestamp,
            time_recv=timestamp,
            replying_to="repeated int64",
            **{name: f"oneof {kind}" for name, kind in kinds.items()},
        ),
        "Messages": dict(messages="repeated Message"),
    }
    file = text_format.Parse(
        'name: "smcore.proto" syntax: "proto3" dependency: "google/protobuf/timestamp.proto"',
        descriptor_pb2.FileDescriptorProto(),
    )
    severity = file.enum_type.add(name="Severity")
    for number, name in enumerate(["Debug", "Info", "Warning", "Error", "Critical"]):
        severity.value.add(name=name, number=number)
    for type_name, fields in types.items():
        message = file.message_type.add(name=type_name)
        for number, (name, declaration) in enumerate(fields.items(), 1):
            *label, kind = declaration.split()
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_REPEATED if label == ["repeated"] else field.LABEL_OPTIONAL
            if kind.islower():
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            else:
                field.type = field.TYPE_ENUM if kind == "Severity" else field.TYPE_MESSAGE
                field.type_name = f".{kind}"
            if label == ["oneof"]:
                field.oneof_index = 0
                if not message.oneof_decl:
                    message.oneof_decl.add(name="one")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    descriptor = pool.FindMessageTypeByName("Messages")
    if hasattr(message_factory, "GetMessageClass"):
        return message_factory.GetMessageClass(descriptor)
    return message_factory.MessageFactory(pool).GetPrototype(descriptor)


class Client:
    """It sets no header, and takes one status alone."""

    def __init__(self, session, address):
        self.session = session
        self.url = f"http://{address}"

    async def call(self, method, url, status=200, **options):
        async with self.session.request(method, url, **options) as response:
            body = await response.read()
            if response.status != status:
                raise RuntimeError(f"{response.status} {body.decode()}")
            return body

    async def len(self):
        text = (await self.call("GET", self.url + self.len_path)).decode()
        assert text.isdigit(), repr(text)
        return int(text)


class Smcore0(Client):
    len_path = "/blackboard/len"
    Messages = message_class()
    last = 0

    async def write(self, fields):
        message = json_format.ParseDict(fields, self.Messages().messages.add(source="old"))
        message.time_sent.FromNanoseconds(time.time_ns())
        await self.call("POST", f"{self.url}/message", 201, data=json_format.MessageToJson(message).encode())

    async def get(self, path):
        return json_format.Parse(await self.call("GET", self.url + path), self.Messages()).messages

    async def slice(self, start, end):
        return [
            json_format.MessageToDict(one) for one in await self.get(f"/blackboard?start_idx={start}&end_idx={end}")
        ]

    async def trace(self, index):
        return [message.index for message in await self.get(f"/trace/{index}")]

    async def post(self, tags, data, replying_to=()):
        await self.write(
            {"replyingTo": list(replying_to), "post": {"tags": tags, "metadata": {}, "data": {"data": data}}}
        )

    async def forward(self, index, tags):
        [message] = await self.slice(index, index + 1)
        await self.write({"replyingTo": [index], "post": {**message["post"], "tags": tags}})

    async def hear(self, tag):
        while True:
            for message in await self.get(f"/blackboard?start_idx={self.last + 1}&end_idx=0"):
                self.last = message.index
                if tag in message.post.tags:
                    payload = message.post.data
                    data = await self.call("GET", payload.link) if payload.link else payload.data
                    return dict(index=message.index, link=payload.link, data=b64encode(data).decode())
            await asyncio.sleep(0.1)


class Smcore1(Client):
    len_path = "/len"
    keys = {"index", "source", "timestamp", "tags", "replying_to", "encryption", "metadata", "data"}
    next = 0

    async def write(self, fields):
        post = dict(index=-1, source="old", timestamp=time.time(), tags=[], replying_to=[], encryption="aes-gcm")
        await self.call("POST", f"{self.url}/write", 201, json={**post, **fields})

    async def read(self, index):
        post = json.loads(await self.call("GET", f"{self.url}/read/{index}"))
        assert post.keys() == self.keys and post["encryption"] == "aes-gcm", post
        return post

    async def post(self, tags, data, replying_to=()):
        object_id = (await self.call("POST", f"{self.url}/obj", data=b64decode(data))).decode()
        link = b64encode(f"{self.url}/obj/{object_id}".encode()).decode()
        await self.write(dict(tags=tags, replying_to=replying_to, data=link))

    async def forward(self, index, tags):
        await self.write({**await self.read(index), "tags": tags, "replying_to": [index]})

    async def hear(self, tag):
        while True:
            for index in range(self.next, await self.len()):
                post = await self.read(index)
                self.next = index + 1
                if tag in post["tags"]:
                    link = b64decode(post["data"], validate=True).decode()
                    return dict(index=post["index"], link=link, data=b64encode(await self.call("GET", link)).decode())
            await asyncio.sleep(0.1)


async def main(version, address):
    async with aiohttp.ClientSession() as session:
        client = {"0.2": Smcore0, "1.x": Smcore1}[version](session, address)
        while line := await asyncio.to_thread(sys.stdin.readline):
            method, *arguments = json.loads(line)
            try:
                answer = {"result": await getattr(client, method)(*arguments)}
            except Exception as error:
                answer = {"error": repr(error)}
            print(json.dumps(answer), flush=True)


asyncio.run(main(*sys.argv[1:]))
