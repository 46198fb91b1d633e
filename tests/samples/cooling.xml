<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
<define-fault-tree name="cooling">
  <define-gate name="hot"><or><gate name="no_flow"/><basic-event name="fan"/><house-event name="drill"/></or></define-gate>
  <define-gate name="no_flow">
    <atleast min="2"><event name="p1"/><event name="p2"/><not><event name="valve"/></not></atleast>
  </define-gate>
  <define-CCF-group name="pumps" model="beta-factor">
    <members><basic-event name="p1"/><basic-event name="p2"/></members>
    <distribution><float value="0.02"/></distribution>
    <factor level="2"><float value="0.1"/></factor>
  </define-CCF-group>
</define-fault-tree>
<model-data>
  <define-house-event name="drill"><constant value="false"/></define-house-event>
  <define-parameter name="rate"><mul><float value="1e-6"/><int value="3"/></mul></define-parameter>
  <define-basic-event name="fan"><exponential><parameter name="rate"/><system-mission-time/></exponential></define-basic-event>
  <define-basic-event name="valve">
    <periodic-test><float value="1e-4"/><float value="0.1"/><int value="720"/><int value="24"/><system-mission-time/></periodic-test>
  </define-basic-event>
</model-data>
</opsa-mef>
