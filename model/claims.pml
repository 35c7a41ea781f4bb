/* Claims, restarts, removal and one change of panel. Two vehicles contend for one piece of floor.
 *
 * The network is not a channel: whatever has been sent may arrive at any witness, at any time, any number of
 * times, or never. An answer is noted when it is made and used whenever the vehicle likes, which covers its
 * loss and delay. A witness stores before it answers, so its crash changes nothing, and one that has lost its
 * disk is one that never takes another step. succession.pml shows that only one next panel is decided.
 */

#ifndef RECORDS_0
#define RECORDS_0 3   /* that vehicle 0 may make */
#endif
#ifndef RECORDS_1
#define RECORDS_1 1
#endif
#ifndef RESTARTS
#define RESTARTS 0    /* of vehicle 0, each with or without its disk */
#endif
#ifndef REMOVALS
#define REMOVALS 0    /* of vehicle 0 */
#endif
#ifndef CHANGE
#define CHANGE 0      /* 1 lets the panel be replaced */
#endif

/* A record is a byte that sorts by boot and then number. Its last bit says whether it lists the floor. */
#define RECORD(boot, number, floor) ((boot) << 5 | (number) << 1 | (floor))
#define BOOT(r) ((r) >> 5)
#define NUMBER(r) ((r) >> 1 & 15)
#define FLOOR(r) ((r) & 1)
#define TOMBSTONE 15
#define MAX(a, b) ((a) > (b) -> (a) : (b))

#define RUNNING 0
#define READING 1
#define WRITING 2

typedef Vehicle {
  byte phase;
  byte boot;
  byte disk;
  byte latest;      /* its latest record, as its disk has it or the witnesses have told it */
  bool standing;    /* on the floor, whether or not it is running */
  byte made;
  byte sent[8];
  byte first        /* the first of `sent` that this start made; the nonce tells them from the others */
};

/* Seats 0 to 2 are the first panel's and 3 to 5 the next one's. */
typedef Seat {
  bool changed;     /* sealed, in the first panel; installed, in the next */
  byte record[2];
  byte boot;        /* the highest that vehicle 0 has announced */
  byte answered;    /* a bit for each vehicle: found its claim clear, or answered this phase of its boot */
  byte promised[3]  /* the records and the boot when it was sealed */
};

Vehicle vehicle[2];
Seat seat[6];
byte restarts, removals, announced;

#define ME vehicle[v]
#define V0 vehicle[0]
#define MAY_PUBLISH (ME.made < (v == 0 -> RECORDS_0 + removals : RECORDS_1))
#define SAYS(w) (seat[w].answered >> v & 1)
#define MAJORITY_FROM(w) (SAYS(w) + SAYS(w + 1) + SAYS(w + 2) >= 2)
#define MAJORITY (MAJORITY_FROM(0) || MAJORITY_FROM(3))

#ifdef ANSWER_AFTER_SEALING
#define ANSWERS (w < 3 || seat[w].changed)
#else
#define ANSWERS (seat[w].changed == (w >= 3))
#endif

#ifdef COUNT_EARLIER_ACKS
#define COUNTS(r) FLOOR(r)
#else
#define COUNTS(r) (FLOOR(r) && (r) == ME.latest)   /* Every record here begins or ends a claim. */
#endif

/* The seats of a panel are alike, so keeping them sorted spares the search their permutations. */
hidden byte spare, each, low;
#define KEY(s) (s.changed << 24 | s.answered << 20 | s.boot << 16 | s.record[0] << 8 | s.record[1])
#define SWAP(field) spare = seat[low].field; seat[low].field = seat[low + 1].field; seat[low + 1].field = spare
inline sort_seats() {
  d_step {
    for (each : 0 .. 2 + 3 * CHANGE) {
      low = each / 3 * 3 + each % 3 % 2;
      if
      :: KEY(seat[low]) < KEY(seat[low + 1]) ->
           SWAP(changed); SWAP(answered); SWAP(boot); SWAP(record[0]); SWAP(record[1]);
           SWAP(promised[0]); SWAP(promised[1]); SWAP(promised[2])
      :: else
      fi
    };
    skip
  }
}

inline publish(record) {
  ME.latest = record;
  ME.disk = ME.latest;
  ME.sent[ME.made] = ME.latest;
  ME.made++
}

inline forget_answers() {
  for (each : 0 .. 5) { seat[each].answered = seat[each].answered & ~(1 << v) };
  skip
}

proctype Claimant(byte v) {
  do
  :: atomic {
       if
       :: d_step { ME.phase == RUNNING && MAY_PUBLISH ->   /* Claim the floor, or leave and release it. */
#ifndef COUNT_EARLIER_ACKS
            forget_answers();
#endif
            ME.standing = false;
            publish(RECORD(ME.boot, NUMBER(ME.latest) + 1, !FLOOR(ME.latest))) }
       :: d_step { ME.phase == RUNNING && FLOOR(ME.latest) && MAJORITY ->
#ifdef REACH_THE_END   /* Must fail, or the bounds leave no grant after the last restart and the change. */
            assert(v == 1 || (CHANGE && !MAJORITY_FROM(3)) || restarts < RESTARTS);
#endif
            ME.standing = true;
            assert(!vehicle[1 - v].standing) }
       :: v == 0 && restarts < RESTARTS && MAY_PUBLISH ->
            restarts++;
            if
            :: skip
            :: removals < REMOVALS ->   /* The operator has taken it off the floor. */
                 removals++;
                 ME.standing = false;
                 ME.sent[ME.made] = RECORD(BOOT(ME.disk), TOMBSTONE, 0);
                 ME.made++
            fi;
            if
            :: skip
            :: ME.disk = 0              /* The disk is lost. */
            fi;
            d_step {
              ME.phase = READING; ME.latest = ME.disk; ME.boot = BOOT(ME.disk); ME.first = ME.made;
              forget_answers() }
       :: d_step { ME.phase == READING && MAJORITY ->
            ME.phase = WRITING; ME.boot++;
            announced = MAX(announced, ME.boot);
            forget_answers() }
#ifdef SKIP_BOOT_WRITE
       :: d_step { ME.phase == WRITING ->
#else
       :: d_step { ME.phase == WRITING && MAJORITY ->
#endif
            assert(!ME.standing || FLOOR(ME.latest));   /* It inherits what it stands on. */
            ME.phase = RUNNING;
            publish(RECORD(ME.boot, 1, FLOOR(ME.latest)));
            forget_answers() }
       fi;
       sort_seats() }
  od
}

inline coop(v, i) {
  d_step { ANSWERS && i < ME.made && ME.sent[i] >= seat[w].record[v] ->
    seat[w].record[v] = ME.sent[i];
    seat[w].boot = MAX(seat[w].boot, BOOT(seat[w].record[0]));
    if
    :: ME.phase == RUNNING && i >= ME.first && COUNTS(ME.sent[i]) && !FLOOR(seat[w].record[1 - v]) ->
         seat[w].answered = seat[w].answered | 1 << v
    :: else
    fi }
}

inline install(s, t) {
  d_step { w >= 3 && !seat[w].changed && seat[s].changed && seat[t].changed ->
    seat[w].changed = true;
    seat[w].record[0] = MAX(seat[s].promised[0], seat[t].promised[0]);
    seat[w].record[1] = MAX(seat[s].promised[1], seat[t].promised[1]);
    seat[w].boot = MAX(seat[s].promised[2], seat[t].promised[2]) }
}

proctype Witness(byte w) {
  do
  :: atomic {
       if
       :: coop(0, 0) :: coop(0, 1) :: coop(0, 2) :: coop(0, 3) :: coop(0, 4) :: coop(0, 5) :: coop(0, 6)
       :: coop(1, 0) :: coop(1, 1) :: coop(1, 2) :: coop(1, 3) :: coop(1, 4)
       :: d_step { ANSWERS && V0.phase == READING ->
            V0.boot = MAX(V0.boot, seat[w].boot);
            V0.latest = MAX(V0.latest, seat[w].record[0]);
            seat[w].answered = seat[w].answered | 1 }
#ifndef SKIP_BOOT_WRITE
       :: d_step { ANSWERS && V0.phase == WRITING ->
            seat[w].boot = MAX(seat[w].boot, V0.boot);
            seat[w].answered = seat[w].answered | 1 }
       :: d_step { ANSWERS && seat[w].boot < announced -> seat[w].boot = announced }   /* A late BootQuery. */
#endif
#ifdef ANSWER_WITHOUT_DISK
       :: d_step { seat[w].record[0] = 0; seat[w].record[1] = 0; seat[w].boot = 0 }
#endif
       :: d_step { CHANGE && w < 3 && !seat[w].changed ->
            seat[w].changed = true;
            seat[w].promised[0] = seat[w].record[0];
            seat[w].promised[1] = seat[w].record[1];
            seat[w].promised[2] = seat[w].boot }
#ifdef INSTALL_FROM_ONE
       :: install(0, 0)
#endif
       :: install(0, 1) :: install(0, 2) :: install(1, 2)
       fi;
       sort_seats() }
  od
}

init {
  byte w;
  atomic {
    run Claimant(0);
    run Claimant(1);
    for (w : 0 .. 2 + 3 * CHANGE) { run Witness(w) }
  }
}
