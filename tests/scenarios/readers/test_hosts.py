import pytest

from allocsim.scenarios._readers.hosts import read_hosts
from allocsim.scenarios._readers.text.files import InputFile
from allocsim.scenarios._readers.text.source import Source


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "ada 10.0.0.7:4700\nbig bolt [fd00::9]:4701  # spare\n",
        "name,host,port\r\nada,10.0.0.7,4700.0\r\nbig bolt,fd00::9,4701.0\r\n",
        'Port;Remarks;IP;Agent\n4700;"a; b";10.0.0.7;ada\n4701;;fd00::9;big bolt\n;;;\n',
        "\tname\thost\tport\n0\tada\t10.0.0.7\t4700\n\tbig bolt\tfd00::9\t4701\n",
        '[hosts]\nada = "10.0.0.7:4700"\n"big bolt" = "[fd00::9]:4701"\n',
        '{"ada": "10.0.0.7:4700", "big bolt": "[fd00::9]:4701"}',
    ],
)
def test_the_ways_to_write_a_hosts_file(text, encoding):
    hosts = read_hosts(Source(InputFile("hosts.txt", text.encode(encoding))), None)
    assert {name: address for name, (address, _) in hosts.items()} == {
        "ada": ("10.0.0.7", 4700),
        "big bolt": ("fd00::9", 4701),
    }
