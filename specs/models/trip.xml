<?xml version="1.0" encoding="UTF-8"?>
<!-- A safety function with two channels, either of which can trip it. Each is proof-tested twice a year. -->
<opsa-mef>
  <define-fault-tree name="trip">
    <define-gate name="no-trip">
      <and><basic-event name="channel-a"/><basic-event name="channel-b"/></and>
    </define-gate>
    <define-parameter name="lambda" unit="hours-1"><float value="2e-6"/></define-parameter>
    <define-parameter name="interval" unit="hours"><float value="4380"/></define-parameter>
    <!-- The arguments are the failure rate, the time between tests, the time of the first, and the clock. -->
    <define-basic-event name="channel-a">
      <periodic-test>
        <parameter name="lambda"/><parameter name="interval"/><parameter name="interval"/><system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="channel-b">
      <periodic-test>
        <parameter name="lambda"/><parameter name="interval"/><parameter name="interval"/><system-mission-time/>
      </periodic-test>
    </define-basic-event>
  </define-fault-tree>
</opsa-mef>
