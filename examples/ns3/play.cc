// Plays a frame of transmissions on ns-3's IEEE 802.15.4 physical layer, and prints the slot and the link of every
// packet that arrives. There is no MAC, so no carrier sensing and no retries. Written for ns-3.37.
//
// compare.py turns a layout and its access.csv or schedule.csv into the lines that this reads from standard input:
//
//     node X Y Z                        in metres
//     link SENDER RECEIVER POWER_DBM    nodes count from 0, in the order of their lines
//     cell LINK SLOT CHANNEL Q          the link sends in this slot of the frame with chance Q; channel -1 is random
//
// ALOHA is a frame of one slot, and a schedule has Q = 1.

#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/jakes-propagation-loss-model.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-phy.h>
#include <ns3/lr-wpan-spectrum-value-helper.h>
#include <ns3/packet.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/single-model-spectrum-channel.h>
#include <ns3/spectrum-value.h>

#include <cmath>
#include <iostream>
#include <map>
#include <set>
#include <vector>

using namespace ns3;

const uint32_t PACKET_BYTES = 30;
const uint32_t BITS_ON_AIR = 8 * (PACKET_BYTES + 6);  // with the preamble, the delimiter and the length
const uint32_t FIRST_CHANNEL = 11;

struct Options {
    uint32_t slots = 1000;
    uint32_t frame = 1;
    uint32_t channels = 1;
    bool hopping = false;
    double slotSeconds = 0.01;
    double exponent = 3;
    double gainDb = -40;
    double noiseDbm = -100;
    double nakagamiM = 1;
    double dopplerHz = 0;
    double jitterUs = 0;
    bool wantedFirst = false;
};

struct Link {
    uint32_t sender;
    uint32_t receiver;
    double powerDbm;
};

struct Cell {
    uint32_t link;
    uint32_t slot;
    int channel;
    double q;
};

// ns-3's receiver keeps the first packet that it hears. This gives the packet that it wants a head start of 1 µs.
class WantedFirstDelay : public PropagationDelayModel {
  public:
    std::map<Ptr<MobilityModel>, Ptr<MobilityModel>> wantedBy;

    Time GetDelay(Ptr<MobilityModel> from, Ptr<MobilityModel> to) const override {
        auto wanted = wantedBy.find(to);
        return MicroSeconds(wanted != wantedBy.end() && wanted->second == from ? 0 : 1);
    }

  private:
    int64_t DoAssignStreams(int64_t) override { return 0; }
};

// The power law, and then fading: slow if there is a Doppler frequency, and otherwise drawn afresh for each packet.
Ptr<PropagationLossModel> MakeLoss(const Options& options) {
    auto loss = CreateObject<LogDistancePropagationLossModel>();
    loss->SetPathLossExponent(options.exponent);
    // ns-3 holds the loss constant within the reference distance, so take a short one.
    loss->SetReference(0.001, -options.gainDb - 30 * options.exponent);
    if (options.dopplerHz > 0) {
        Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(options.dopplerHz));
        loss->SetNext(CreateObject<JakesPropagationLossModel>());
    } else if (options.nakagamiM > 0) {
        DoubleValue m(options.nakagamiM);
        loss->SetNext(CreateObjectWithAttributes<NakagamiPropagationLossModel>("m0", m, "m1", m, "m2", m));
    }
    return loss;
}

class Site {
  public:
    Site(const Options& options, std::istream& input) : m_options(options) {
        m_air->AddPropagationLossModel(MakeLoss(options));
        if (options.wantedFirst) {
            m_air->SetPropagationDelayModel(m_delay);
        } else {
            m_air->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
        }
        Read(input);
        // Only the nodes that ever listen are given signals, which halves the work.
        std::set<uint32_t> receivers;
        for (const Link& link : m_links) receivers.insert(link.receiver);
        for (uint32_t node : receivers) m_air->AddRx(m_radios[node]);
    }

    void PlaySlot(uint32_t slot) {
        m_slot = slot;
        m_linkOfPacket.clear();
        m_delay->wantedBy.clear();
        std::vector<Cell> cells = ActiveCells(slot % m_options.frame);

        // A node has one radio. Sending goes before listening, and an earlier link before a later one.
        std::set<uint32_t> busy;
        for (const Cell& cell : cells) {
            if (busy.insert(m_links[cell.link].sender).second) Send(cell);
        }
        for (const Cell& cell : cells) {
            if (busy.insert(m_links[cell.link].receiver).second) Listen(cell);
        }
        for (uint32_t node = 0; node < m_radios.size(); ++node) {
            if (!busy.count(node)) m_radios[node]->PlmeSetTRXStateRequest(IEEE_802_15_4_PHY_TRX_OFF);
        }
        if (slot + 1 < m_options.slots) {
            Simulator::Schedule(Seconds(m_options.slotSeconds), &Site::PlaySlot, this, slot + 1);
        }
    }

  private:
    void Read(std::istream& input) {
        for (std::string kind; input >> kind;) {
            if (kind == "node") {
                Vector position;
                input >> position.x >> position.y >> position.z;
                AddRadio(position);
            } else if (kind == "link") {
                Link& link = m_links.emplace_back();
                input >> link.sender >> link.receiver >> link.powerDbm;
                NS_ABORT_MSG_IF(std::max(link.sender, link.receiver) >= m_radios.size(), "a link has no such node");
            } else {
                NS_ABORT_MSG_IF(kind != "cell", "a line starts with node, link or cell, not " << kind);
                Cell& cell = m_cells.emplace_back();
                input >> cell.link >> cell.slot >> cell.channel >> cell.q;
                NS_ABORT_MSG_IF(cell.link >= m_links.size(), "a cell has no such link");
            }
            NS_ABORT_MSG_IF(input.fail(), "cannot read the numbers of a " << kind);
        }
    }

    void AddRadio(const Vector& position) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(position);
        auto radio = CreateObject<LrWpanPhy>();
        radio->SetMobility(place);
        radio->SetChannel(m_air);
        radio->SetErrorModel(CreateObject<LrWpanErrorModel>());
        uint32_t node = m_radios.size();
        radio->SetPdDataIndicationCallback(
            PdDataIndicationCallback([this, node](uint32_t, Ptr<Packet> packet, uint8_t) { Decoded(node, packet); }));
        m_radios.push_back(radio);
    }

    // The cells that are used in this slot of the frame, each with the channel that it is on after any hop.
    std::vector<Cell> ActiveCells(uint32_t slotOfFrame) {
        uint32_t last = m_options.channels - 1;
        uint32_t hop = m_options.hopping ? m_random->GetInteger(0, last) : 0;
        std::vector<Cell> active;
        for (Cell cell : m_cells) {
            if (cell.slot != slotOfFrame || m_random->GetValue() >= cell.q) continue;
            uint32_t offset = cell.channel < 0 ? m_random->GetInteger(0, last) : cell.channel + hop;
            cell.channel = FIRST_CHANNEL + offset % m_options.channels;
            active.push_back(cell);
        }
        return active;
    }

    void Tune(Ptr<LrWpanPhy> radio, uint32_t channel, LrWpanPhyEnumeration state) {
        LrWpanPhyPibAttributes attributes{};
        attributes.phyCurrentChannel = channel;
        radio->PlmeSetAttributeRequest(phyCurrentChannel, &attributes);
        radio->PlmeSetTRXStateRequest(state);
    }

    void Send(const Cell& cell) {
        const Link& link = m_links[cell.link];
        Ptr<LrWpanPhy> radio = m_radios[link.sender];
        Tune(radio, cell.channel, IEEE_802_15_4_PHY_TX_ON);
        radio->SetTxPowerSpectralDensity(m_spectra.CreateTxPowerSpectralDensity(link.powerDbm, cell.channel));
        auto packet = Create<Packet>(PACKET_BYTES);
        m_linkOfPacket[packet->GetUid()] = cell.link;
        // Half a millisecond lets every radio finish turning round.
        Time start = MicroSeconds(500) + Seconds(1e-6 * m_options.jitterUs * m_random->GetValue());
        Simulator::Schedule(start, &LrWpanPhy::PdDataRequest, radio, PACKET_BYTES, packet);
    }

    void Listen(const Cell& cell) {
        const Link& link = m_links[cell.link];
        Ptr<LrWpanPhy> radio = m_radios[link.receiver];
        Tune(radio, cell.channel, IEEE_802_15_4_PHY_RX_ON);
        Ptr<SpectrumValue> noise = m_spectra.CreateNoisePowerSpectralDensity(cell.channel);
        *noise *= 1e-3 * std::pow(10, m_options.noiseDbm / 10) / m_spectra.TotalAvgPower(noise, cell.channel);
        radio->SetNoisePowerSpectralDensity(noise);
        m_delay->wantedBy[radio->GetMobility()] = m_radios[link.sender]->GetMobility();
    }

    void Decoded(uint32_t node, Ptr<Packet> packet) {
        uint32_t link = m_linkOfPacket.at(packet->GetUid());
        if (m_links[link].receiver == node) std::cout << m_slot << ',' << link << '\n';
    }

    Options m_options;
    std::vector<Ptr<LrWpanPhy>> m_radios;
    std::vector<Link> m_links;
    std::vector<Cell> m_cells;
    Ptr<SpectrumChannel> m_air = CreateObject<SingleModelSpectrumChannel>();
    Ptr<WantedFirstDelay> m_delay = CreateObject<WantedFirstDelay>();
    Ptr<UniformRandomVariable> m_random = CreateObject<UniformRandomVariable>();
    LrWpanSpectrumValueHelper m_spectra;
    uint32_t m_slot = 0;
    std::map<uint64_t, uint32_t> m_linkOfPacket;
};

// The SINR, in dB, at which ns-3's error curve lets half of the packets through. Found by bisection.
double ThresholdDb() {
    auto curve = CreateObject<LrWpanErrorModel>();
    double low = -10;
    double high = 10;
    while (high - low > 1e-4) {
        double middle = (low + high) / 2;
        if (curve->GetChunkSuccessRate(std::pow(10, middle / 10), BITS_ON_AIR) < 0.5) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

int main(int argc, char* argv[]) {
    Options options;
    bool printThreshold = false;
    CommandLine flags;
    flags.AddValue("threshold", "only print the SINR in dB at which half of the packets arrive", printThreshold);
    flags.AddValue("slots", "slots to play", options.slots);
    flags.AddValue("frame", "slots in a frame", options.frame);
    flags.AddValue("channels", "channels in use, at most 16", options.channels);
    flags.AddValue("hopping", "shift all channels by one random offset in each slot", options.hopping);
    flags.AddValue("slotSeconds", "the length of a slot, at least 0.002", options.slotSeconds);
    flags.AddValue("exponent", "of the path loss", options.exponent);
    flags.AddValue("gainDb", "of a path of 1 m", options.gainDb);
    flags.AddValue("noiseDbm", "at each receiver", options.noiseDbm);
    flags.AddValue("nakagamiM", "of fading that is drawn for each packet; 0 for none", options.nakagamiM);
    flags.AddValue("dopplerHz", "if above 0, slow Rayleigh fading instead", options.dopplerHz);
    flags.AddValue("jitterUs", "each sender starts late by up to this much", options.jitterUs);
    flags.AddValue("wantedFirst", "each receiver hears its own packet before the others", options.wantedFirst);
    flags.Parse(argc, argv);
    if (printThreshold) {
        std::cout << ThresholdDb() << '\n';
        return 0;
    }
    NS_ABORT_MSG_IF(options.channels < 1 || options.channels > 16, "802.15.4 has 16 channels at 2.4 GHz");
    NS_ABORT_MSG_IF(options.frame < 1, "a frame has at least one slot");
    NS_ABORT_MSG_IF(options.slotSeconds < 0.002 + 1e-6 * options.jitterUs, "a packet does not fit in the slot");

    Site site(options, std::cin);
    std::cout << "seq,link\n";
    Simulator::ScheduleNow(&Site::PlaySlot, &site, 0);
    Simulator::Run();
    Simulator::Destroy();
}
