/* sender TARGET COUNT RATE: sends numbered frames, evenly spaced, and prints the rate it reached.
 * TARGET is a CAN interface, or the loopback port of socket_stand_in.ts. */
#include <linux/can.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

static const long long SECOND = 1000000000;

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * SECOND + time.tv_nsec;
}

static int open_target(const char *target) {
  struct sockaddr_in port = { AF_INET, htons(atoi(target)), { htonl(INADDR_LOOPBACK) } };
  if (port.sin_port) {
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    return connect(fd, (struct sockaddr *)&port, sizeof port) ? -1 : fd;
  }
  struct sockaddr_can interface = { AF_CAN, if_nametoindex(target) };
  int fd = socket(AF_CAN, SOCK_RAW, CAN_RAW);
  return bind(fd, (struct sockaddr *)&interface, sizeof interface) ? -1 : fd;
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  int fd = open_target(argv[1]);
  if (fd < 0) return perror(argv[1]), 1;
  unsigned count = atoi(argv[2]), rate = atoi(argv[3]);
  struct can_frame frame = { .can_id = 0x181, .can_dlc = 6 };
  long long start = now();
  for (unsigned number = 0; number < count; number++) {
    long long due = start + (number + 1) * SECOND / rate;
    struct timespec wake = { due / SECOND, due % SECOND };
    /* Even a sleep that is over gives up the processor, and a late sender must catch up. */
    if (now() < due) clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, NULL);
    memcpy(frame.data, &number, sizeof number);
    if (write(fd, &frame, sizeof frame) < 0) return perror(argv[1]), 1;
  }
  printf("rate %.0f\n", (double)count * SECOND / (now() - start));
  return 0;
}
