// What a chain of 802.11n stations on one channel delivers, by ns-3.
// Arguments: the number of stations, then the power in dBm between every pair, row by row.
// Prints the most Mbit/s of UDP payload that arrive at any of a range of offered loads.

#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/mobility-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>

#include <iostream>

using namespace ns3;

namespace
{
constexpr double kTxDbm = 16, kWarmUpS = 0.5, kMeasuredS = 1.0;
constexpr int kPayloadBytes = 1472, kPort = 9;

NetDeviceContainer InstallRadios(NodeContainer& nodes, const std::vector<double>& powerDbm)
{
    MobilityHelper().Install(nodes);
    auto loss = CreateObject<MatrixPropagationLossModel>();
    const uint32_t count = nodes.GetN();
    for (uint32_t a = 0; a < count; ++a)
        for (uint32_t b = 0; b < a; ++b)
            loss->SetLoss(nodes.Get(a)->GetObject<MobilityModel>(),
                          nodes.Get(b)->GetObject<MobilityModel>(),
                          kTxDbm - powerDbm[a * count + b]);
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("ChannelSettings", StringValue("{1, 20, BAND_2_4GHZ, 0}"));
    phy.Set("TxPowerStart", DoubleValue(kTxDbm));
    phy.Set("TxPowerEnd", DoubleValue(kTxDbm));
    // By default ns-3 is deaf below -82 dBm, the worst that the standard allows. Cards are not.
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel",
                                  "MinimumRssi", DoubleValue(-101));
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    wifi.SetRemoteStationManager("ns3::IdealWifiManager");
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(true));
    return wifi.Install(phy, mac, nodes);
}

double DeliveredMbps(uint32_t count, const std::vector<double>& powerDbm, double offeredMbps)
{
    NodeContainer nodes(count);
    auto devices = InstallRadios(nodes, powerDbm);
    InternetStackHelper().Install(nodes);
    auto addresses = Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);
    NeighborCacheHelper().PopulateNeighborCache();
    const auto last = addresses.GetAddress(count - 1);
    for (uint32_t hop = 0; hop + 1 < count; ++hop)
        Ipv4StaticRoutingHelper()
            .GetStaticRouting(nodes.Get(hop)->GetObject<Ipv4>())
            ->AddHostRouteTo(last, addresses.GetAddress(hop + 1), 1);

    OnOffHelper sender("ns3::UdpSocketFactory", InetSocketAddress(last, kPort));
    sender.SetConstantRate(DataRate(uint64_t(offeredMbps * 1e6)), kPayloadBytes);
    sender.Install(nodes.Get(0));
    PacketSinkHelper receiver("ns3::UdpSocketFactory", InetSocketAddress(last, kPort));
    auto sink = DynamicCast<PacketSink>(receiver.Install(nodes.Get(count - 1)).Get(0));

    uint64_t warmUpBytes = 0;
    Simulator::Schedule(Seconds(kWarmUpS), [&] { warmUpBytes = sink->GetTotalRx(); });
    Simulator::Stop(Seconds(kWarmUpS + kMeasuredS));
    Simulator::Run();
    const double mbps = (sink->GetTotalRx() - warmUpBytes) * 8e-6 / kMeasuredS;
    Simulator::Destroy();
    return mbps;
}
} // namespace

int main(int argc, char** argv)
{
    const uint32_t count = std::stoi(argv[1]);
    std::vector<double> powerDbm;
    for (int word = 2; word < argc; ++word)
        powerDbm.push_back(std::stod(argv[word]));

    // An overloaded chain can deliver less, so bisect for the load that it just carries.
    double carried = 0.5, tooMuch = 80, most = 0;
    for (int step = 0; step < 7; ++step)
    {
        const double offered = std::sqrt(carried * tooMuch);
        const double delivered = DeliveredMbps(count, powerDbm, offered);
        most = std::max(most, std::min(delivered, offered));
        (delivered >= 0.95 * offered ? carried : tooMuch) = offered;
    }
    std::cout << most << "\n";
}
