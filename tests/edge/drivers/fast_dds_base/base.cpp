// A ROS 2 base on Fast DDS, on loopback alone. Like many real ones, it holds its last command for ever.
// Usage: base DOMAIN Twist|TwistStamped. It prints each command, and ends with its input.
// Input: `s` silences or restores the scanner, and `f` freezes or thaws odometry's stamp.
#include <poll.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <cstdio>
#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>

// One translation unit compiles in a third of the time.
#include "messages.cxx"
#include "messagesPubSubTypes.cxx"

using namespace eprosima::fastdds::dds;
using namespace geometry_msgs::msg::dds_;

static DomainParticipant* on_loopback(int domain) {
  DomainParticipantQos qos;
  auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  udp->interfaceWhiteList.push_back("127.0.0.1");
  qos.transport().use_builtin_transports = false;
  qos.transport().user_transports.push_back(udp);
  // Naming a unicast address for discovery turns multicast off.
  eprosima::fastrtps::rtps::Locator_t here;
  eprosima::fastrtps::rtps::IPLocator::setIPv4(here, "127.0.0.1");
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(here);
  qos.wire_protocol().builtin.initialPeersList.push_back(here);
  return DomainParticipantFactory::get_instance()->create_participant(domain, qos);
}

static Topic* topic(DomainParticipant* participant, const char* name, TopicDataType* kind) {
  TypeSupport type(kind);
  type.register_type(participant);
  return participant->create_topic(name, type.get_type_name(), TOPIC_QOS_DEFAULT);
}

// Its clock counts from its own start, like that of a base with no time server.
static double uptime_s() {
  static const auto start = std::chrono::steady_clock::now();
  return 1000 + std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

static void stamp(std_msgs::msg::dds_::Header_& header, double time_s) {
  header.stamp().sec(int(time_s));
  header.stamp().nanosec(unsigned((time_s - int(time_s)) * 1e9));
}

int main(int, char** arguments) {
  const bool stamped = std::string(arguments[2]) == "TwistStamped";
  auto* participant = on_loopback(atoi(arguments[1]));
  auto* publisher = participant->create_publisher(PUBLISHER_QOS_DEFAULT);
  DataWriterQos reliable, best_effort;
  reliable.durability().kind = best_effort.durability().kind = VOLATILE_DURABILITY_QOS;
  best_effort.reliability().kind = BEST_EFFORT_RELIABILITY_QOS;
  auto* odometry_writer = publisher->create_datawriter(
      topic(participant, "rt/odom", new nav_msgs::msg::dds_::Odometry_PubSubType), reliable);
  auto* scan_writer = publisher->create_datawriter(
      topic(participant, "rt/scan", new sensor_msgs::msg::dds_::LaserScan_PubSubType), best_effort);
  DataReaderQos commands;
  commands.reliability().kind = RELIABLE_RELIABILITY_QOS;
  commands.history().depth = 10;
  auto* kind = stamped ? static_cast<TopicDataType*>(new TwistStamped_PubSubType) : new Twist_PubSubType;
  auto* reader = participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT)
                     ->create_datareader(topic(participant, "rt/cmd_vel", kind), commands);

  sensor_msgs::msg::dds_::LaserScan_ scan;
  scan.header().frame_id("laser");
  scan.angle_min(-2.25f), scan.angle_max(2.25f), scan.angle_increment(4.5f / 1080);
  scan.range_min(0.125f), scan.range_max(30);
  for (int beam = 0; beam < 1081; beam++) scan.ranges().push_back(1 + beam / 1024.f);
  scan.ranges()[0] = INFINITY, scan.ranges()[1] = NAN;
  nav_msgs::msg::dds_::Odometry_ odometry;
  odometry.header().frame_id("odom"), odometry.child_frame_id("base_link");

  TwistStamped_ command;
  double x = 1, y = 2, heading = 0.5, last_s = uptime_s();
  bool scanning = true, frozen = false;
  for (int step = 0;; step++) {
    pollfd input{0, POLLIN, 0};
    if (char key; poll(&input, 1, 20) > 0) {
      if (read(0, &key, 1) < 1) break;
      scanning ^= key == 's', frozen ^= key == 'f';
    }
    SampleInfo info;
    void* sample = stamped ? static_cast<void*>(&command) : &command.twist();
    while (reader->take_next_sample(sample, &info) == ReturnCode_t::RETCODE_OK) {
      if (!info.valid_data) continue;
      printf("%g %g %d %s\n", command.twist().linear().x(), command.twist().angular().z(),
             command.header().stamp().sec(), command.header().frame_id().c_str());
      fflush(stdout);
    }
    const double now_s = uptime_s(), way_m = command.twist().linear().x() * (now_s - last_s);
    heading += command.twist().angular().z() * (now_s - last_s);
    x += way_m * cos(heading), y += way_m * sin(heading), last_s = now_s;
    auto& pose = odometry.pose().pose();
    pose.position().x(x), pose.position().y(y);
    pose.orientation().z(sin(heading / 2)), pose.orientation().w(cos(heading / 2));
    odometry.twist().twist(command.twist());
    if (!frozen) stamp(odometry.header(), now_s);
    odometry_writer->write(&odometry);
    stamp(scan.header(), now_s - 0.025);
    if (scanning && step % 4 == 0) scan_writer->write(&scan);
  }
  participant->delete_contained_entities();
  DomainParticipantFactory::get_instance()->delete_participant(participant);
}
