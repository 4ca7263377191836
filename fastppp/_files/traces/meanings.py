"""What a heading in a packet log suggests. A heading only ever proposes: the cells have to bear it out."""

import re
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from fastppp._files.headings import words

Kind: TypeAlias = Literal["acks", "losses", "sequence"]
KINDS: tuple[Kind, ...] = get_args(Kind)

LOSS_WORDS = re.compile(
    r"time[d _-]*out|unreachable|no[ _-]?(?:reply|response|answer|ack)|\b(?:lost|fail|drop|miss|nack)", re.IGNORECASE
)
_WORDS = {
    meaning: set(spellings.split())
    for meaning, spellings in {
        "acks": "ack acks acked acknowledged acknowledgement acknowledgment received recv arrived delivered "
        "delivery success successful succeeded ok decoded "
        "empfangen erfolg reçu recu succès recibido éxito recebido ricevuto получен принят доставлен 收到 成功",
        "losses": "lost loss losses drop drops dropped fail failed failure error err missed missing timeout nack "
        "errno exitcode returncode "
        "verloren verlust fehler perdu perdus perte erreur perdido perdidos pérdida perda perso errore "
        "потерян потеря потери ошибка 丢包 丢失",  # taken for acks, these would turn the trace upside down
        "outcome": "status state result outcome value flag rx",
        "sequence": "seq seqno seqnum seqnr seqid sequence sqn sn dsn counter fcnt",
        "negation": "not no non",
        "packet": "packet pkt frame message msg",
        "number": "id no nr num number index count cnt",
        "packets": "packets pkts pkt frames datagrams messages msgs probes requests replies pings count cnt "
        "pakete anzahl paquets paquetes pacotes pacchetti пакеты пакетов 包数 数据包",
        "sent": "sent snt transmitted xmt expected gesendet envoyés envoyes émis enviados inviati отправлено 发送",
        "total": "total totals tot cum cumulative sum gesamt summe totale всего 总数 累计",
        "share": "rate ratio percent pct pdr prr",
        "time": "time timestamp ts t s ms us sec seconds epoch date datetime unnamed",
        "slot": "slot",
        "sender": "node nodeid mote moteid src source sender link device mac host dev deveui devaddr",
        "name": "id ids addr address name eui",
        "repeat": "gateway gw passerelle pasarela шлюз 网关 retry retries retransmission attempt dup duplicate",
        "delay": "rtt latency delay roundtrip ping",
        "signal": "rssi rss snr lsnr lqi sinr rsrp ttl",
        "world": "lat latitude lon lng longitude fix motion door occupancy presence alarm button",
        "arrival": "rx received recv arrival reply response",
        "setting": "channel chan ch freq frequency sf spreading dr datr datarate mcs bandwidth power adr confirmed "
        "port len length size bytes hop hops parent via bssid retry retries block run trial round episode day hour",
    }.items()
}


SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec millis millisecond milliseconds мс 毫秒",
        "us": "us μs usec micros microsecond microseconds",
        "ns": "ns nsec nanos nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}


def time_unit_named(word: str) -> str | None:
    return _TIME_UNITS.get(word.casefold())


def names_packet_count(heading: str) -> bool:
    """As "packets", "sent" and "rx_total" do, and "queued_packets" and "total_length" do not."""
    counting = _WORDS["packets"] | _WORDS["sent"] | _WORDS["total"] | _WORDS["acks"]
    fillers = _WORDS["packet"] | {"tx", "rx", "n", "no", "nr", "num", "number", "of", "#"}
    parts = set(words(heading))
    return bool(parts & counting - _WORDS["packet"]) and parts <= counting | fillers


def meanings(heading: str) -> set[str]:
    """Also of neighbouring words run together, since "f_cnt" is "fcnt"."""
    parts = words(heading)
    spellings = {*parts, "".join(parts), *map("".join, pairwise(parts))}
    return {meaning for meaning, known in _WORDS.items() if not known.isdisjoint(spellings)}


def kind_named(heading: str) -> Kind | None:
    parts, has = words(heading), meanings(heading)
    if "sequence" in has or ("packet" in has and set(parts) <= _WORDS["packet"] | _WORDS["number"]):
        return "sequence"
    if has & {"acks", "losses"} and "share" not in has and "%" not in heading:
        return "losses" if ("losses" in has) != (parts[0] in _WORDS["negation"]) else "acks"
    return None


def names_sender(heading: str) -> bool:
    """As "node", "wpan.src16" and "deviceInfo devEui" do, and "device_temperature" and "gateway_mac" do not."""
    parts = [part for part in words(heading) if not part.isdigit()]
    while parts and parts[-1] in _WORDS["name"]:
        parts.pop()
    return bool(parts) and parts[-1] in _WORDS["sender"] and not meanings(heading) & {"repeat", "arrival"}
