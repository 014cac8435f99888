<?xml version="1.0" encoding="UTF-8"?>
<routes>
    <!-- sigma and speedDev of 0 make the drivers deterministic. -->
    <vType id="lead_car" length="5" sigma="0" speedDev="0" maxSpeed="25" decel="3"/>
    <vType id="ego_car" length="5" sigma="0" speedDev="0" maxSpeed="33" accel="2" decel="4.5" minGap="2" tau="1.2"/>
    <route id="east" edges="road"/>

    <!-- The leader starts 40 m ahead, and brakes to a halt at its own `decel`.
         Without insertionChecks="none", SUMO holds back a car whose gap it finds too short. -->
    <vehicle id="lead" type="lead_car" route="east" depart="0" departPos="55" departSpeed="25" insertionChecks="none">
        <stop lane="road_0" endPos="350" duration="100"/>
    </vehicle>
    <vehicle id="ego" type="ego_car" route="east" depart="0" departPos="10" departSpeed="25" insertionChecks="none"/>
</routes>
